package watcher

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"tipstack/actors/pb"
	"tipstack/internal/failure"
	"tipstack/internal/solana"
)

// stage is what there is to tell the creators about a transfer.
type stage int

const (
	nothingToReport stage = iota
	// unread: it succeeded, but no server shows what it did. Its intents must not be paid again meanwhile.
	unread
	// landed: it has been read, and is not final yet.
	landed
	// final: it has been read, and its money is to be recorded.
	final
	// broughtNothing: it failed, or was dropped.
	broughtNothing
)

func (t *transfer) stage() stage {
	switch {
	case t.gone || t.status.Failed() && (!t.listed || t.result != nil && len(t.claims) > 0):
		return broughtNothing
	case t.result != nil && t.status.Final() && t.result.slot == t.status.Slot:
		return final
	case t.result != nil:
		return landed
	case t.succeeded && (t.misses >= slowMisses || t.readFailed):
		return unread
	}
	return nothingToReport
}

// news is a transfer's new stage, and the reports that tell of it.
type news struct {
	transfer *transfer
	stage    stage
	// result is what the reports were made from.
	result  *result
	reports []report
}

type report struct {
	*pb.ReportPayment
	watch *watch
}

// report tells the creators what has changed about a recipient's transfers. It goes in the chain's order,
// so that of two transfers for one intent the earlier pays it.
func (w *Watcher) report(ctx context.Context, r *recipient) {
	var all []news
	w.locked(func() {
		if r.reporting { // another worker is at it
			w.toReport.add(r, time.Now().Add(w.Pace/20))
			return
		}
		for _, t := range r.transfers {
			if s := t.stage(); s != t.reported {
				all = append(all, news{t, s, t.result, t.reportsAt(s)})
			}
		}
		slices.SortFunc(all, func(a, b news) int { return cmp.Compare(a.transfer.status.Slot, b.transfer.status.Slot) })
		r.reporting = len(all) > 0
	})
	if len(all) == 0 {
		return
	}
	for _, n := range all {
		delivered := w.deliver(ctx, n.reports)
		w.locked(func() {
			if delivered {
				w.noteReported(n)
			} else if !r.ended() {
				w.toReport.add(r, time.Now().Add(w.Pace))
			}
		})
	}
	w.locked(func() { r.reporting = false })
}

// reportsAt has one report for each watch that the transfer concerns.
func (t *transfer) reportsAt(s stage) (reports []report) {
	if s == nothingToReport {
		return nil
	}
	unpaid := slices.Clone(t.claims)
	if s == landed || s == final {
		for _, a := range t.result.arrivals {
			unpaid = slices.DeleteFunc(unpaid, func(other *watch) bool { return other == a.watch })
			m := &pb.ReportPayment{IntentId: a.watch.intentID, State: pb.Payment_PROCESSING, Signature: t.signature, Sender: a.Sender, Units: a.Units}
			if s == final {
				m.State, m.LandedAt, m.Movement = pb.Payment_CONFIRMED, t.result.landedAt, storedMovement(t.result.movement)
			}
			reports = append(reports, report{m, a.watch})
		}
	}
	for _, claim := range unpaid {
		reports = append(reports, report{&pb.ReportPayment{IntentId: claim.intentID, Signature: t.signature, Unread: s == unread}, claim})
	}
	return reports
}

func storedMovement(m *solana.Movement) *pb.Movement {
	if m == nil {
		return nil
	}
	return &pb.Movement{Slot: m.Slot, Before: m.Before, After: m.After}
}

// deliver stops at the first report that fails, since the next could take the money that is this one's.
func (w *Watcher) deliver(ctx context.Context, reports []report) bool {
	for _, r := range reports {
		err := w.Report(ctx, r.watch.creatorID, r.ReportPayment)
		if err != nil && !alreadyRecorded(err) {
			return false
		}
		if err == nil && r.State == pb.Payment_CONFIRMED && r.Units >= r.watch.terms.Units {
			w.locked(func() { w.markPaid(r.watch) })
		}
	}
	return true
}

func alreadyRecorded(err error) bool {
	refusal, _ := errors.AsType[*pb.Refusal](err)
	return refusal.Code() == failure.SignatureAlreadyUsed.Code
}

// noteReported finishes a transfer whose last reports have got through.
func (w *Watcher) noteReported(n news) {
	t := n.transfer
	if t.result != n.result || n.stage != nothingToReport && len(n.reports) != len(t.claims) {
		w.schedule(t) // it has changed meanwhile
		return
	}
	t.reported = n.stage
	switch n.stage {
	case final:
		t.to.finished[t.signature] = t.result.slot
		for _, claim := range t.claims {
			claim.judged = append(claim.judged, t.signature)
		}
		w.untrack(t)
	case broughtNothing:
		if t.result != nil && t.status.Final() {
			t.to.finished[t.signature] = t.result.slot
		}
		for _, claim := range t.claims { // if it was dropped and lands again, a new hint counts
			claim.hints = slices.DeleteFunc(claim.hints, func(hint string) bool { return hint == t.signature && t.succeeded })
		}
		w.untrack(t)
	default:
		w.schedule(t)
	}
}
