// Package placement decides which node of a cluster owns each partition.
//
// The decision depends only on the roster, the list of live members that Raft has committed. So all
// nodes reach the same one without asking each other.
package placement

import (
	"net"
	"slices"
	"strconv"
	"sync/atomic"

	"github.com/asynkron/protoactor-go/actor"
	"github.com/asynkron/protoactor-go/cluster"

	"tipstack/persistence"
)

const (
	// PartitionCount must be the same on every node of a cluster.
	PartitionCount = 64
	// partitionKind is the kind under which Proto.Actor's cluster knows the partition actors.
	partitionKind = "partition"
)

// PartitionName is the name of a partition's actor, on every node.
func PartitionName(partition int) string { return "partition-" + strconv.Itoa(partition) }

// ActorHostPort is where a member's actors listen: one port above its cluster address, which must be valid.
// An IPv6 host keeps its brackets.
func ActorHostPort(clusterAddress string) (string, int) {
	_, text, _ := net.SplitHostPort(clusterAddress)
	port, _ := strconv.Atoi(text)
	return clusterAddress[:len(clusterAddress)-len(text)-1], port + 1
}

// ActorAddress is ActorHostPort as one string.
func ActorAddress(clusterAddress string) string {
	host, port := ActorHostPort(clusterAddress)
	return host + ":" + strconv.Itoa(port)
}

// assignPartitions gives the partitions, round robin, to the members that are not draining. It returns
// the cluster address of each partition's owner, or nothing if there is no such member.
func assignPartitions(roster []*persistence.Member) (owners []string) {
	staying := slices.DeleteFunc(slices.Clone(roster), (*persistence.Member).GetDraining)
	for n := 0; n < PartitionCount && len(staying) > 0; n++ {
		owners = append(owners, staying[n%len(staying)].Address)
	}
	return owners
}

// Shares is how many partitions each member of a roster owns, by its cluster address.
func Shares(roster []*persistence.Member) map[string]int {
	shares := map[string]int{}
	for _, owner := range assignPartitions(roster) {
		shares[owner]++
	}
	return shares
}

// Owners knows the current owner of each partition. It is Proto.Actor's IdentityLookup.
//
// Every node runs all the partition actors, and serves whatever reaches them. So a partition moves simply
// because its messages start to go to another node. The actors left on the old node stop once they are idle.
type Owners struct {
	pids      atomic.Pointer[map[string]*actor.PID] // by partition name
	addresses atomic.Pointer[[]string]              // cluster addresses, by partition number
	changes   atomic.Uint64
}

// Assign gives the partitions to the members of a roster.
func (o *Owners) Assign(roster []*persistence.Member) {
	addresses, pids := assignPartitions(roster), map[string]*actor.PID{}
	for n, owner := range addresses {
		pids[PartitionName(n)] = actor.NewPID(ActorAddress(owner), PartitionName(n))
	}
	o.pids.Store(&pids)
	o.addresses.Store(&addresses)
	o.changes.Add(1)
}

// Changes counts the calls of Assign.
func (o *Owners) Changes() uint64 { return o.changes.Load() }

// Member is the cluster address of a partition's owner, or empty if it has none.
func (o *Owners) Member(partition int) string {
	if addresses := o.addresses.Load(); addresses != nil && len(*addresses) > 0 {
		return (*addresses)[partition]
	}
	return ""
}

// Identity is what to pass to Proto.Actor's Cluster.Get to find a partition's actor on its owner.
func Identity(partition int) (name, kind string) { return PartitionName(partition), partitionKind }

// Get returns a partition's actor on its owner, or nil while the partition has no owner.
func (o *Owners) Get(identity *cluster.ClusterIdentity) *actor.PID {
	if pids := o.pids.Load(); pids != nil {
		return (*pids)[identity.Identity]
	}
	return nil
}

// The rest of IdentityLookup has nothing to do, because only the roster changes an owner.

func (*Owners) RemovePid(*cluster.ClusterIdentity, *actor.PID) {}

func (*Owners) Setup(*cluster.Cluster, []string, bool) {}

func (*Owners) Shutdown() {}
