package watcher

import (
	"context"
	"time"

	"tipstack/internal/solana"
)

// poll reads the balances of the recipients that are due. A balance that has changed opens a gap.
func (w *Watcher) poll(ctx context.Context, due []*recipient) {
	holdings := make([]solana.Holding, len(due))
	for i, r := range due {
		holdings[i] = r.Holding
	}
	began, beganByRules := time.Now(), w.Now()
	balances, err := w.Chain.Poll(ctx, holdings)

	w.mu.Lock()
	defer w.mu.Unlock()
	for i, r := range due {
		if r.ended() {
			continue
		}
		if err != nil {
			w.toPoll.add(r, w.afterFailure(err))
			continue
		}
		r.polledAt = began
		w.toPoll.remove(r) // a nudge during the call has been served by it
		w.toPoll.add(r, began.Add(w.pauseSince(r.wantedAt)))
		if !balances[i].Stale {
			r.currentAt = beganByRules
		}
		checkpoints := len(r.ledger.checkpoints)
		if r.ledger.observe(balances[i].Slot, balances[i].Units); len(r.ledger.checkpoints) > checkpoints {
			w.toList.add(r, time.Now())
		}
	}
}
