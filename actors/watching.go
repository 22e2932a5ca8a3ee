package actors

import (
	"context"

	"tipstack/actors/pb"
	"tipstack/actors/watcher"
	"tipstack/persistence"
)

func (s *System) startWatcher(ctx context.Context) {
	s.Chain.Confine(s.Network)
	s.watcher = watcher.New(watcher.Config{
		Records: s.Store, Chain: s.Chain, Log: s.Log, Now: s.Now, Pace: s.WatchPace,
		Owns:      func(creatorID string) bool { return s.owns(partitionOf(creatorID)) },
		Placement: s.placement,
		Report: func(ctx context.Context, creatorID string, report *pb.ReportPayment) error {
			_, err := Ask[*pb.Done](ctx, s, ToCreator(creatorID), report)
			return err
		},
	})
	s.background.Go(func() { s.watcher.Run(ctx) })
}

// Network is that of the stored payments, or empty.
func (s *System) Network() string {
	stored := new(pb.Network)
	_, _ = s.Store.Get(persistence.NetworkKey, stored) // a store that has failed records no payment either
	return stored.Name
}

func (s *System) mayWatch(client string) bool {
	return s.watcher == nil || s.MaxUnpaid == 0 || s.watcher.Unpaid(client) < s.MaxUnpaid
}

// Watches is the number of payments that this node is looking for.
func (s *System) Watches() int {
	if s.watcher == nil {
		return 0
	}
	return s.watcher.Len()
}
