package watcher

import (
	"context"
	"maps"
	"slices"

	"tipstack/actors/pb"
	"tipstack/persistence"
)

// balancesKept bounds the balances in a creator's notice.
const balancesKept = 8

// overdue reports whether a gap has stayed open for longer than a server that merely lags would take.
func (w *Watcher) overdue(g gap) bool {
	return !g.skipped && !g.foundAt.IsZero() && w.Now().Sub(g.foundAt) >= lagTime
}

// Unexplained is the number of recipients whose balance has changed in a way that no server has explained.
func (w *Watcher) Unexplained() (n int) {
	w.locked(func() { n = len(w.unexplained) })
	return n
}

// tellOfUnexplained logs a gap that has stayed open for lagTime, and tells the creators whose tips it may
// hide. It also withdraws what they were told, once the balances add up.
func (w *Watcher) tellOfUnexplained(ctx context.Context, r *recipient) {
	notice := &pb.Unexplained{Wallet: r.Wallet, Mint: r.Mint}
	creators := map[string]bool{}
	var gaps []gap
	var from, to uint64
	w.locked(func() {
		gaps, from, to = r.ledger.gaps(), r.ledger.firstSlot(), r.ledger.polledSlot
		i := slices.IndexFunc(gaps, w.overdue)
		for _, open := range r.watches {
			if open.terms.Sender == "" { // a payout's recipient is not the creator's wallet
				creators[open.creatorID] = true
			}
		}
		switch {
		case r.ended():
		case i < 0 && w.unexplained[r]:
			delete(w.unexplained, r)
			w.Log.Info("a wallet's balance is no longer unexplained: every change since its oldest open payment adds up", "wallet", r.Wallet, "mint", r.Mint)
		case i >= 0 && (w.unexplained[r] || !r.beingRead(gaps[i])):
			notice.Since, notice.Slot = gaps[i].foundAt.UnixMilli(), gaps[i].slot
			for _, g := range gaps[i:] {
				if w.overdue(g) && len(notice.Balances) < balancesKept {
					notice.Balances = append(notice.Balances, &pb.SeenBalance{Slot: g.slot, Units: g.units})
				}
			}
			if !w.unexplained[r] {
				w.unexplained[r] = true
				w.Log.Warn("a wallet's balance has changed, and no RPC server shows the transaction: a payment may be unrecorded. "+
					"The search goes on; another provider in --solana-rpc may find it sooner",
					"wallet", r.Wallet, "mint", r.Mint, "creators", slices.Sorted(maps.Keys(creators)), "after_slot", gaps[i].from, "by_slot", gaps[i].slot)
			}
		}
	})
	for id := range creators {
		told := r.noticeIn(w.storedNotices(id))
		// A notice from before this ledger began stays, since nothing here has explained it.
		explained := from < told.GetSlot() && !slices.ContainsFunc(told.Balances, func(seen *pb.SeenBalance) bool {
			return seen.Slot > to || slices.ContainsFunc(gaps, func(g gap) bool { return g.has(seen.Slot) })
		})
		// If a message fails, the next routine list sends it again.
		switch {
		case w.Tell == nil:
		case notice.Slot != 0 && (notice.Slot != told.GetSlot() || len(notice.Balances) != len(told.Balances)):
			_ = w.Tell(ctx, id, &pb.ReportUnexplained{Unexplained: notice})
		case notice.Slot == 0 && explained:
			_ = w.Tell(ctx, id, &pb.ReportUnexplained{Unexplained: told, Explained: true})
		}
	}
}

// storedNotices is what a creator has been told of.
func (w *Watcher) storedNotices(creatorID string) []*pb.Unexplained {
	stored := new(pb.Creator)
	w.get(persistence.CreatorKey(creatorID), stored)
	return stored.Unexplained
}

// noticeIn returns the notice about this recipient, or nil.
func (r *recipient) noticeIn(notices []*pb.Unexplained) *pb.Unexplained {
	if i := slices.IndexFunc(notices, func(u *pb.Unexplained) bool { return u.Wallet == r.Wallet && u.Mint == r.Mint }); i >= 0 {
		return notices[i]
	}
	return nil
}
