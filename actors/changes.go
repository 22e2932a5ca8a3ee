package actors

import (
	"tipstack/actors/pb"
	"tipstack/persistence"
)

// Subscribe signals changed, without blocking, whenever this node's store applies a change to an actor's
// snapshot, until cancel is called. That is a reason to ask the actor, and no answer.
func (s *System) Subscribe(to *pb.Envelope, changed chan<- struct{}) (cancel func()) {
	key := persistence.CreatorKey(to.Id)
	if to.Kind == pb.Envelope_ACCOUNT {
		key = persistence.AccountKey(to.Id)
	}
	if store, signals := s.Store.(persistence.Signaller); signals {
		return store.Subscribe(key, changed)
	}
	return func() {}
}

// Serving is false while this node cannot know of changes, such as when it is cut off from its cluster.
func (s *System) Serving() bool { return s.outOfService() == nil }
