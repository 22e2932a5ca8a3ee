package watcher

import (
	"slices"
	"time"

	"tipstack/internal/solana"
)

// transfer is a transaction that may have changed a recipient's balance. It is read, followed until it is
// final, reported, and then finished. schedule gives it its next step.
type transfer struct {
	signature string
	to        *recipient
	// claims are the watches that it is said to pay: by a hint, by the list of a reference, or by an earlier read.
	claims              []*watch
	priority            solana.Priority
	trackedAt, hintedAt time.Time

	// status is a server's latest word. Its slot is 0 until there is one.
	status solana.Status
	// listed is set if it came from a list. A listed transaction is read even if it failed, for its fee.
	listed bool
	// succeeded is set once the chain has called it successful. Such a transfer is never forgotten unread.
	succeeded bool
	// seenAt is when a server last knew it, by the rules' clock.
	seenAt time.Time
	// statusAttempt moves its status on to the next server.
	statusAttempt int
	// gone is set once it is known to have brought nothing.
	gone bool

	// reading is set while it is in a queue to be read, or being read.
	reading bool
	// misses counts the reads that found nothing, and readFailed is set if one ended in an error.
	misses     int
	readFailed bool
	// recordedSlot is the slot at which its movement is in the ledger, or 0.
	recordedSlot uint64
	// result is nil until it has been read.
	result *result

	// reported is the last stage that all its reports got through with.
	reported stage
}

// result is what a transaction did.
type result struct {
	slot     uint64
	landedAt int64
	// movement is nil if the transaction does not name the recipient's account.
	movement *solana.Movement
	// arrivals has the watches that it brought money for.
	arrivals []arrival
}

type arrival struct {
	solana.Arrival
	watch *watch
}

func (t *transfer) tracked() bool { return t.to.transfers[t.signature] == t }

// awaitsFirstRead reports whether the transfer is only waiting for its turn, and may yet close a gap.
func (t *transfer) awaitsFirstRead() bool { return t.reading && t.misses == 0 }

// track returns a recipient's transfer. A new claim has it read and reported again.
func (w *Watcher) track(r *recipient, signature string, claim *watch) *transfer {
	t := r.transfers[signature]
	if t == nil {
		t = &transfer{signature: signature, to: r, priority: solana.Found, trackedAt: time.Now(), seenAt: w.Now()}
		r.transfers[signature] = t
	}
	if claim != nil && !slices.Contains(t.claims, claim) {
		t.claims, t.result, t.reported = append(t.claims, claim), nil, nothingToReport
	}
	return t
}

func (w *Watcher) untrack(t *transfer) {
	if t.tracked() {
		delete(t.to.transfers, t.signature)
	}
	w.toCheck.remove(t)
	w.toReadLater.remove(t)
	for _, q := range w.toRead {
		q.remove(t)
	}
}

// noteStatus takes what a list or a status call says. A final status is never replaced, since a server
// that is behind may still answer with an earlier one.
func (w *Watcher) noteStatus(t *transfer, s solana.Status) {
	t.seenAt = w.Now()
	if t.status.Final() {
		return
	}
	if t.result != nil && (t.result.slot != s.Slot || t.succeeded == s.Failed()) {
		w.undo(t) // it has moved to another fork, where it may do something else
	}
	t.status, t.succeeded = s, !s.Failed()
}

// undo forgets what was read of a transfer.
func (w *Watcher) undo(t *transfer) {
	if t.recordedSlot != 0 {
		t.to.ledger.forget(t.signature, t.recordedSlot)
		w.toPoll.add(t.to, time.Now())
	}
	t.result, t.recordedSlot = nil, 0
}

// schedule queues a transfer for whatever it needs next.
func (w *Watcher) schedule(t *transfer) {
	if !t.tracked() {
		return
	}
	if t.result == nil && !t.gone && (t.succeeded || t.listed) {
		w.queueRead(t, 0)
	}
	if !t.status.Final() && !t.gone && !t.awaitsFirstRead() {
		w.toCheck.add(t, w.nextStatusAt(t))
	}
	if t.stage() != t.reported {
		w.toReport.add(t.to, time.Now())
	}
}
