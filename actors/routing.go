package actors

import (
	"github.com/asynkron/protoactor-go/actor"

	"tipstack/actors/internal/table"
	"tipstack/actors/pb"
	"tipstack/persistence"
)

// remoteOwner returns the partition actor on another node that should take a call, or nil if this node takes it.
//
// Any node's copy of an actor may safely take any call, because every commit checks the snapshot's version.
// Sending the writes to one owner only avoids the retries that two copies would cause each other.
func (s *System) remoteOwner(partition int, c *call) *actor.PID {
	if s.remote == nil || staysOnThisNode(c, s.format()) {
		return nil
	}
	owner := s.remote.owner(partition)
	if owner == nil || !s.remote.replica.Hears(s.remote.owners.Member(partition)) || !s.remote.answers(owner) {
		return nil
	}
	return owner
}

// staysOnThisNode reports whether a call is served here, whichever node owns its partition.
func staysOnThisNode(c *call, clusterFormat int) bool {
	if row := table.Find(table.PathOf(c.to), c.body); row == nil || row.Access == table.Reads {
		return true // so that all nodes share the load of a busy creator
	}
	// During an upgrade the owner may run the older program, which refuses a field that it does not know.
	return clusterFormat < persistence.Format && (!pb.FitsFormat(c.to, clusterFormat) || !pb.FitsFormat(c.body, clusterFormat))
}
