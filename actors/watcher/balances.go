package watcher

import (
	"context"
	"time"

	"tipstack/internal/solana"
)

// pollBalances makes one call for the recipients that are due, and has those listed whose balance moved.
func (w *Watcher) pollBalances(ctx context.Context) (more bool) {
	var due []*recipient
	var holdings []solana.Holding
	started := time.Now()
	w.locked(func() {
		for len(due) < solana.MaxAccounts {
			r, ok := w.polls.due(started.Add(w.Pace / 2))
			if !ok {
				break
			}
			r.polledAt = started
			due, holdings = append(due, r), append(holdings, r.Holding)
		}
	})
	if len(due) == 0 {
		return false
	}
	balances, slot, err := w.Chain.Poll(ctx, holdings)

	w.mu.Lock()
	defer w.mu.Unlock()
	for i, r := range due {
		if len(r.watches) == 0 {
			continue
		}
		if err != nil {
			w.polls.by(r, started)
			continue
		}
		w.polls.by(r, started.Add(w.gapSince(r.wantedAt)))
		switch {
		case r.from == 0:
			r.from, r.movedSlot, r.balance, r.explained = slot, slot, balances[i], balances[i]
		case slot < r.movedSlot: // from a server that is behind
		case balances[i] != r.balance:
			if r.explainedSlot <= r.movedSlot { // what was read before the last move does not explain this one
				r.explained = r.balance
			}
			r.movedSlot, r.balance, r.tries = slot, balances[i], 0
			w.moved.by(r, time.Now())
		}
	}
	return err == nil && len(due) == solana.MaxAccounts
}
