package actors

import (
	"github.com/asynkron/protoactor-go/actor"

	"tipstack/actors/internal/table"
	"tipstack/actors/pb"
	"tipstack/persistence"
)

// remoteOwner is the partition actor on another node that must take a call, or nil if this node does.
//
// Any copy of an actor is safe, since every answer rests on a checked version. One owner only spares
// the retries of two copies that change one snapshot.
func (s *System) remoteOwner(partition int, c *call) *actor.PID {
	if s.courier == nil {
		return nil
	}
	if row := table.Find(table.PathOf(c.to), c.body); row == nil || row.Access == table.Reads {
		return nil // so the nodes share the load of a busy creator
	}
	if format := s.format(); format < persistence.Format && (!pb.FitsFormat(c.to, format) || !pb.FitsFormat(c.body, format)) {
		return nil // the owner may be an older node, which would refuse a field that it does not know
	}
	owner := s.courier.owner(partition)
	if owner == nil || !s.courier.replica.Hears(s.courier.lookup.member(partition)) {
		return nil
	}
	return owner
}
