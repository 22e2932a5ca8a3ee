package actors

import (
	"context"
	"errors"
	"time"

	"google.golang.org/protobuf/proto"

	"tipstack/actors/internal/handout"
	"tipstack/actors/pb"
	"tipstack/actors/watcher"
	"tipstack/internal/solana"
	"tipstack/persistence"
)

func (s *System) setUpWatcher() {
	s.Chain.Confine(s.Network)
	s.startedAt = s.Now()
	tell := func(ctx context.Context, creatorID string, message proto.Message) error {
		_, err := Ask[*pb.Done](ctx, s, ToCreator(creatorID), message)
		return err
	}
	config := watcher.Config{
		Records: s.Store, Chain: s.Chain, Log: s.Log, Now: s.Now, Pace: s.WatchPace, Tell: tell,
		Owns:   func(creatorID string) bool { return s.owns(partitionOf(creatorID)) },
		Report: func(ctx context.Context, creatorID string, m *pb.ReportPayment) error { return tell(ctx, creatorID, m) },
	}
	if s.remote != nil {
		config.Placement = s.placement
	}
	s.watcher = watcher.New(config)
}

// HandOut returns the transfer that a payer is to sign for an open bill, once its terms are stored. If replaces
// is set, it is refused while an earlier transaction can still land, unless that one has this last valid
// block height. The system must have a Chain.
func (s *System) HandOut(ctx context.Context, to *pb.Envelope, bill *pb.Bill, payer string, replaces *uint64) (*solana.Transfer, error) {
	return s.desk(to).Transfer(ctx, handout.Request{Bill: bill, Payer: payer, Replaces: replaces})
}

// WatchPayout starts to look for the payment of a payout that has just been opened. The system must have a Chain.
func (s *System) WatchPayout(ctx context.Context, payout *pb.Payment) error {
	return s.desk(ToCreator(payout.Intent.CreatorId)).WatchPayout(ctx, payout)
}

func (s *System) desk(to *pb.Envelope) handout.Desk {
	return handout.Desk{Chain: s.Chain, StartedAt: s.startedAt, Ask: func(ctx context.Context, m proto.Message) (proto.Message, error) {
		// The deadline is for the chain. A message has a time limit of its own.
		return Ask[proto.Message](context.WithoutCancel(ctx), s, to, m)
	}}
}

// Rescan searches a creator's wallet for tips that have no record, back to a time, and records them as receipts.
func (s *System) Rescan(ctx context.Context, creatorID, wallet string, since time.Time) (watcher.Rescanned, error) {
	if s.watcher == nil {
		return watcher.Rescanned{}, errors.New("this node has no --solana-rpc, so it cannot read the chain")
	}
	return s.watcher.Rescan(ctx, creatorID, wallet, since)
}

// UnexplainedWallets is the number of watched balances that have changed in a way that no RPC server explains.
func (s *System) UnexplainedWallets() int {
	if s.watcher == nil {
		return 0
	}
	return s.watcher.Unexplained()
}

// Network is the name of the Solana network that the stored payments are on, or empty if there are none.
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
