package actors

import (
	"github.com/asynkron/protoactor-go/actor"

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
	if format := s.format(); format == persistence.Format {
		if leavesSnapshotAlone(c.body) {
			return nil
		}
	} else if !pb.FitsFormat(c.to, format) || !pb.FitsFormat(c.body, format) {
		return nil // the owner may be an older node, which would ignore part of it
	}
	owner := s.courier.owner(partition)
	if owner == nil || !s.courier.replica.Hears(s.courier.lookup.member(partition)) {
		return nil
	}
	return owner
}

// leavesSnapshotAlone is true of the messages that every node serves itself, so that a hot creator's
// load is shared.
func leavesSnapshotAlone(body any) bool {
	switch body.(type) {
	case *pb.Authenticate, *pb.GetUser, *pb.GetFactors, *pb.ListSessions, *pb.ListActivity,
		*pb.Mint, *pb.GetCheckout, *pb.ListTips, *pb.ListRecentTips, *pb.ListReceipts,
		*pb.ListKeys, *pb.GetOrigins, *pb.GetEarnings, *pb.ListPayouts,
		*pb.Follow, *pb.ViewPage, *pb.GetAvatar, *pb.GetPage, *pb.GetOverlay, *pb.ListWebhooks, *pb.ListAttempts:
		return true
	}
	return false
}
