package watcher

import (
	"cmp"
	"context"
	"slices"
	"time"

	"tipstack/actors/pb"
)

const (
	// lagTime is how long every server may lack a transaction before that means anything.
	lagTime = 2 * time.Minute
	// longestAbsence is how long a transaction that was never final is waited for, if no balance shows its fate.
	longestAbsence = 7 * 24 * time.Hour
	// hastePaces is how long after a hint its status is asked for in every round.
	hastePaces = 5
	// slowPaces is longer than a transaction takes to become final.
	slowPaces = 15
)

// nextStatusAt is soon for a new hint, and ever later for a transaction that does not become final.
func (w *Watcher) nextStatusAt(t *transfer) time.Time {
	if t.status.Slot == 0 && time.Since(t.hintedAt) < hastePaces*w.Pace {
		return time.Now()
	}
	return time.Now().Add(min(max(time.Since(t.trackedAt)/16, w.Pace/2), 150*w.Pace))
}

// checkStatuses asks for the statuses of transfers that are not final yet.
func (w *Watcher) checkStatuses(ctx context.Context, due []*transfer) {
	signatures, attempt := make([]string, len(due)), 0
	w.locked(func() {
		for i, t := range due {
			signatures[i], attempt = t.signature, max(attempt, t.statusAttempt)
		}
	})
	statuses, err := w.Chain.Attempt(attempt).Statuses(ctx, signatures)

	unheardOf := map[*transfer][]*watch{}
	w.locked(func() {
		for i, t := range due {
			switch {
			case !t.tracked():
				continue
			case err != nil:
				w.toCheck.add(t, w.afterFailure(err))
				continue
			case statuses[i] != nil && statuses[i].Confirmed():
				if time.Since(t.trackedAt) > slowPaces*w.Pace {
					t.statusAttempt = attempt + 1
				}
				if w.noteStatus(t, *statuses[i]); t.result == nil && t.succeeded {
					w.readLater(t, t.hintedAt.Add(w.readDelay))
				}
			default:
				t.statusAttempt = attempt + 1
				if absent := w.Now().Sub(t.seenAt); absent >= lagTime && t.succeeded {
					w.judgeAbsence(t, absent)
				} else if absent >= lagTime {
					unheardOf[t] = slices.Clone(t.claims)
				}
			}
			w.schedule(t)
		}
	})
	for t, claims := range unheardOf {
		w.dropHint(t, claims)
	}
}

// dropHint stops asking about a signature that no server knows. But the stored payment may show that the
// chain did call it successful, to another node.
func (w *Watcher) dropHint(t *transfer, claims []*watch) {
	payments := make([]*pb.Payment, len(claims))
	for i, claim := range claims {
		payments[i] = w.storedPayment(claim.creatorID, claim.intentID)
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	for i, claim := range claims {
		w.resume(claim, payments[i])
	}
	if !t.succeeded {
		w.untrack(t)
	}
}

// judgeAbsence decides about a transaction that was successful, and that the servers no longer know.
// Either the chain has dropped it with a fork, or the servers are wrong. Only the balance can tell.
func (w *Watcher) judgeAbsence(t *transfer, absent time.Duration) {
	if t.status.Final() {
		return
	}
	r, slot := t.to, cmp.Or(t.recordedSlot, t.status.Slot)
	if slot == 0 { // it is from before a restart
		slot = t.claims[0].slot + 1
	}
	polledSince := r.currentAt.Sub(t.seenAt) >= lagTime/2
	if polledSince && r.ledger.addsUpWithout(t.signature, slot) || absent >= longestAbsence {
		t.gone, t.recordedSlot = true, slot
		w.undo(t)
		for _, claim := range t.claims {
			w.distrustLedger(claim) // if the money came and went, the balance looks the same
		}
		return
	}
	for _, claim := range t.claims {
		if claim.doubtAt.IsZero() {
			w.doubt(claim) // the list of its reference has its status too
		}
	}
}
