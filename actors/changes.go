package actors

import (
	"tipstack/actors/pb"
	"tipstack/persistence"
)

// Subscribe sends on changed, without blocking, whenever this node's store applies a change to an actor's snapshot,
// until cancel is called. The signal only means that it is worth asking the actor again.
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

// Serving is false while this node cannot learn of changes, for example when it is cut off from its cluster.
func (s *System) Serving() bool { return s.outOfService() == nil }
