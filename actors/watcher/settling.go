package watcher

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"tipstack/actors/pb"
	"tipstack/internal/failure"
	"tipstack/internal/solana"
)

const (
	// lagTime is how long a transaction may be missing before it counts as dropped. A server that is
	// behind must not make a supporter pay again.
	lagTime = 2 * time.Minute
	// hastePaces is how long after a hint its status is asked for in every round.
	hastePaces = 5
	// reporters bounds the reports that are on their way at once.
	reporters = 16
)

// settler asks for the statuses of the unsettled transfers: each pace, and oftener for a new hint.
func (w *Watcher) settler() func(context.Context) (more bool) {
	var lastRound time.Time
	return func(ctx context.Context) bool {
		var all []*transfer
		w.locked(func() { all = w.askAbout(time.Since(lastRound) >= w.Pace) })
		if len(all) > 0 && time.Since(lastRound) >= w.Pace {
			lastRound = time.Now()
		}
		for some := range slices.Chunk(all, solana.MaxStatuses) {
			w.settle(ctx, some)
		}
		return false
	}
}

// askAbout puts the new hints first. Without one, it returns nothing unless a round is due.
func (w *Watcher) askAbout(due bool) []*transfer {
	var hinted, others []*transfer
	for t := range maps.Keys(w.unsettled) {
		switch {
		case t.queued && t.misses == 0:
		case t.status.Slot == 0 && time.Since(t.hintedAt) < hastePaces*w.Pace:
			hinted = append(hinted, t)
		case due:
			others = append(others, t)
		}
	}
	return append(hinted, others...)
}

func (w *Watcher) settle(ctx context.Context, transfers []*transfer) {
	signatures := make([]string, len(transfers))
	for i, t := range transfers {
		signatures[i] = t.signature
	}
	statuses, err := w.Chain.Statuses(ctx, signatures)
	if err != nil {
		return
	}
	inOrder := map[*recipient][]*transfer{}
	w.locked(func() {
		for i, t := range transfers {
			switch s := statuses[i]; {
			case s != nil && s.Confirmed():
				t.status, t.seenAt = *s, w.Now()
				// What a transaction did can change when it moves to another fork.
				if !s.Failed() && t.slot != max(s.Slot, 1) {
					t.slot = 0
					w.delay(t, w.readDelay)
				}
			case w.Now().Sub(t.seenAt) >= lagTime:
				t.status = solana.Status{Err: "dropped"}
			}
		}
		slices.SortFunc(transfers, func(a, b *transfer) int { return cmp.Compare(a.slot, b.slot) })
		for _, t := range transfers {
			inOrder[t.to] = append(inOrder[t.to], t)
		}
	})
	var telling sync.WaitGroup
	room := make(chan struct{}, reporters)
	for _, ofOne := range inOrder {
		room <- struct{}{}
		telling.Go(func() {
			defer func() { <-room }()
			for _, t := range ofOne {
				w.tell(ctx, t, true)
			}
		})
	}
	telling.Wait()
}

// tell reports what has changed about a transfer. What does not get through is repeated in the next round.
// Only a round may confirm, since it has the transfers in order.
func (w *Watcher) tell(ctx context.Context, t *transfer, mayConfirm bool) {
	var state pb.Payment_State
	var reports []report
	if w.locked(func() { state, reports = t.news(mayConfirm) }); reports == nil {
		return
	}
	through := true
	for _, r := range reports {
		err := w.Report(ctx, r.watch.creatorID, r.ReportPayment)
		if refusal, _ := errors.AsType[*pb.Refusal](err); err != nil && refusal.Code() != failure.SignatureAlreadyUsed.Code {
			through = false
			break // the next could take the money that is this one's
		}
		if err == nil && r.State == pb.Payment_CONFIRMED && r.Units >= r.watch.terms.Units {
			w.locked(func() { w.markPaid(r.watch) })
		}
	}

	w.mu.Lock()
	defer w.mu.Unlock()
	t.telling = false
	switch {
	case !through || len(reports) < len(t.concerns()):
	case state == pb.Payment_UNPAID:
		w.finish(t)
		delete(t.to.transfers, t.signature) // if it lands after all, it is new
		for _, concerned := range t.concerns() {
			concerned.hints = slices.DeleteFunc(concerned.hints, func(hint string) bool { return hint == t.signature && t.slot != 0 })
		}
	case state == pb.Payment_CONFIRMED:
		w.finish(t)
	default:
		t.told = &state
	}
}

type report struct {
	*pb.ReportPayment
	watch *watch
}

// waitsForEarlier keeps an intent's transfers in the chain's order, which decides the one that pays it.
func (t *transfer) waitsForEarlier() bool {
	for _, other := range t.to.transfers {
		if !other.done && other.status.Final() && other.slot != 0 && other.slot < t.slot && slices.ContainsFunc(other.arrivals, func(a arrival) bool {
			return slices.Contains(t.concerns(), a.watch)
		}) {
			return true
		}
	}
	return false
}

// news claims the telling of a transfer's state, and returns no reports if there is nothing to tell.
func (t *transfer) news(mayConfirm bool) (state pb.Payment_State, reports []report) {
	switch {
	case t.done || t.telling:
		return state, nil
	case t.status.Failed():
	case t.slot == 0:
		return state, nil
	case mayConfirm && t.status.Final() && t.slot == max(t.status.Slot, 1) && !t.waitsForEarlier():
		state = pb.Payment_CONFIRMED
	case t.told != nil:
		return state, nil
	default:
		state = pb.Payment_PROCESSING
	}
	unpaid := t.concerns()
	for _, a := range t.arrivals {
		if a.Units > 0 && state != pb.Payment_UNPAID {
			unpaid = slices.DeleteFunc(unpaid, func(other *watch) bool { return other == a.watch })
			reports = append(reports, report{&pb.ReportPayment{
				IntentId: a.watch.intentID, State: state, Signature: t.signature, Sender: a.Sender, Units: a.Units, LandedAt: t.landedAt,
			}, a.watch})
		}
	}
	for _, concerned := range unpaid {
		reports = append(reports, report{&pb.ReportPayment{IntentId: concerned.intentID, Signature: t.signature}, concerned})
	}
	t.telling = true
	return state, append([]report{}, reports...)
}
