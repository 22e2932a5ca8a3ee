package actors

import (
	"cmp"
	"crypto/rand"
	"fmt"
	"time"

	"github.com/asynkron/protoactor-go/actor"
	"github.com/asynkron/protoactor-go/cluster"

	"tipstack/actors/internal/placement"
	"tipstack/persistence"
)

const (
	// clusterPatience replaces Config.Patience, so that a node that is cut off answers within two seconds.
	clusterPatience = 1800 * time.Millisecond
	// never, as an interval, turns off Proto.Actor's gossip and failure detector. The roster comes from Raft.
	never = 100 * 365 * 24 * time.Hour
)

// StartMember is Start for a node of a cluster. Its actors listen one port above the replica.
func StartMember(c Config, replica *persistence.Replicated) (s *System, err error) {
	c.Store, c.Patience = replica, clusterPatience
	ownClock := c.Now
	c.Now = func() time.Time { return replica.Correct(ownClock()) }
	s = newSystem(c)
	host, port := placement.ActorHostPort(cmp.Or(replica.Bind, replica.Address))
	owners := new(placement.Owners)
	provider := &placement.Provider{Replica: replica, Owners: owners, Log: c.Log, OnListening: func() {
		// The inbox gets a new name in every run, so that a late answer to an earlier run reaches nobody.
		s.remote.inbox, _ = s.actors.Root.SpawnNamed(actor.PropsFromFunc(s.remote.receive), "inbox-"+rand.Text())
		s.run()
	}}
	config := cluster.Configure("tipstack", provider, owners, remoteConfig(host, port, replica))
	config.GossipInterval, config.HeartbeatExpiration = never, never
	s.remote = &remoteClient{replica: replica, owners: owners, log: c.Log, cluster: cluster.New(s.actors, config)}
	defer func() {
		if cause := recover(); cause != nil { // Proto.Actor panics when its port is taken
			s, err = nil, fmt.Errorf("the second cluster port, %d, must be free too: %v", port, cause)
		}
	}()
	s.remote.cluster.StartMember()
	return s, nil
}

// Address is where the actors of the member at a cluster address listen.
func Address(clusterAddress string) string { return placement.ActorAddress(clusterAddress) }

// Shares is how many partitions each member of a roster owns, by its cluster address.
func Shares(roster []*persistence.Member) map[string]int { return placement.Shares(roster) }

// placement is a number that changes whenever this node may have gained a partition. The workers then
// read their work from the store again. It changes with every new roster, even if the owners end up the
// same, because a partition that left and came back may have gained work while it was away.
func (s *System) placement() uint64 {
	if s.remote == nil || s.outOfService() != nil {
		return 0
	}
	return 1 + s.remote.owners.Changes()
}
