package placement

import (
	"errors"
	"log/slog"

	"github.com/asynkron/protoactor-go/cluster"

	"tipstack/persistence"
)

// Provider is Proto.Actor's ClusterProvider. It passes each new roster to Proto.Actor's cluster and to Owners.
type Provider struct {
	Replica *persistence.Replicated
	Owners  *Owners
	Log     *slog.Logger
	// OnListening runs once the node's actors have their address, before the node can own any partition.
	OnListening func()
}

// StartMember is called by Proto.Actor when the node is listening.
func (p *Provider) StartMember(c *cluster.Cluster) error {
	p.OnListening()
	p.Replica.Serve(func(roster []*persistence.Member) {
		var members cluster.Members
		for _, m := range roster {
			host, port := ActorHostPort(m.Address)
			members = append(members, &cluster.Member{Id: m.Id, Host: host, Port: int32(port), Kinds: []string{partitionKind}})
		}
		c.MemberList.UpdateClusterTopology(members)
		p.Owners.Assign(roster)
		p.Log.Info("the live members changed", "partitions", Shares(roster))
	})
	return nil
}

// StartClient fails: every node is a member.
func (*Provider) StartClient(*cluster.Cluster) error { return errors.ErrUnsupported }

// Shutdown has nothing to do: the replica takes the node off the roster.
func (*Provider) Shutdown(bool) error { return nil }
