package actors

import (
	"errors"
	"log/slog"
	"slices"
	"strconv"
	"sync/atomic"

	"github.com/asynkron/protoactor-go/actor"
	"github.com/asynkron/protoactor-go/cluster"

	"tipstack/persistence"
)

const partitionKind = "partition"

// provider is Proto.Actor's ClusterProvider: it hands the cluster the roster that Raft has committed.
type provider struct {
	replica *persistence.Replicated
	lookup  *lookup
	log     *slog.Logger
	// onListening runs once the node has its address, before it is offered any partition.
	onListening func()
}

func (p *provider) StartMember(c *cluster.Cluster) error {
	p.onListening()
	p.replica.Serve(func(roster []*persistence.Member) {
		var members cluster.Members
		for _, m := range roster {
			host, port := actorHostPort(m.Address)
			members = append(members, &cluster.Member{Id: m.Id, Host: host, Port: int32(port), Kinds: []string{partitionKind}})
		}
		c.MemberList.UpdateClusterTopology(members)
		p.lookup.place(deal(roster))
		p.log.Info("the live members changed", "partitions", Shares(roster))
	})
	return nil
}

func (*provider) StartClient(*cluster.Cluster) error { return errors.ErrUnsupported }

func (*provider) Shutdown(bool) error { return nil }

// deal gives each partition to a member that is staying, in turn. It is empty if there is none.
func deal(roster []*persistence.Member) (owners []string) {
	staying := slices.DeleteFunc(slices.Clone(roster), (*persistence.Member).GetDraining)
	for n := 0; n < partitionCount && len(staying) > 0; n++ {
		owners = append(owners, staying[n%len(staying)].Address)
	}
	return owners
}

// Address is where the actors of the member at a cluster address listen.
func Address(clusterAddress string) string {
	host, port := actorHostPort(clusterAddress)
	return host + ":" + strconv.Itoa(port)
}

// Shares is how many partitions each member of a roster has.
func Shares(roster []*persistence.Member) map[string]int {
	shares := map[string]int{}
	for _, owner := range deal(roster) {
		shares[owner]++
	}
	return shares
}

// lookup is Proto.Actor's IdentityLookup. Every node runs all the partition actors and serves
// whatever reaches them, so a partition moves when its messages go elsewhere. The entities that it
// leaves behind stop as idle ones do.
type lookup struct {
	table  atomic.Pointer[map[string]*actor.PID] // by partition name
	owners atomic.Pointer[[]string]
	deals  atomic.Uint64
}

func (l *lookup) place(owners []string) {
	table := map[string]*actor.PID{}
	for n, owner := range owners {
		table[partitionName(n)] = actor.NewPID(Address(owner), partitionName(n))
	}
	l.table.Store(&table)
	l.owners.Store(&owners)
	l.deals.Add(1)
}

// placement changes whenever this node may have gained a partition. It counts the deals, since one that
// left and came back between two looks has work from its time away.
func (s *System) placement() uint64 {
	if s.courier == nil || s.outOfService() != nil {
		return 0
	}
	return 1 + s.courier.lookup.deals.Load()
}

// member is the cluster address of a partition's owner, or empty.
func (l *lookup) member(partition int) string {
	if owners := l.owners.Load(); owners != nil && len(*owners) > 0 {
		return (*owners)[partition]
	}
	return ""
}

// Get returns nil while the partition has no owner.
func (l *lookup) Get(identity *cluster.ClusterIdentity) *actor.PID {
	if table := l.table.Load(); table != nil {
		return (*table)[identity.Identity]
	}
	return nil
}

func (*lookup) RemovePid(*cluster.ClusterIdentity, *actor.PID) {}

func (*lookup) Setup(*cluster.Cluster, []string, bool) {}

func (*lookup) Shutdown() {}
