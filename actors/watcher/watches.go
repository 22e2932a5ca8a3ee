package watcher

import (
	"slices"
	"time"

	"tipstack/actors/pb"
	"tipstack/internal/solana"
)

const (
	// maxHints bounds the calls that one intent's false hints can cause.
	maxHints = 4
	// These are an hour and a day at the default pace.
	hourPaces, dayPaces = 1800, 24 * 1800
)

// watch is one intent that money may arrive for.
type watch struct {
	intentID, creatorID string
	terms               solana.Terms
	to                  *recipient
	// slot is before any payment. It is 0 if no such slot is known.
	slot uint64
	// since and until go by the rules' clock. extended is set once until has been put off.
	since, until time.Time
	extended     bool

	// client is the address that opened the watch. It is cleared when the watch no longer counts as unpaid.
	client string
	paid   bool
	// wantedAt is when somebody last asked about the payment.
	wantedAt time.Time
	hints    []string
	// judged has the final transactions that have been reported for this watch.
	judged []string

	// unprovable is set if the recipient's ledger cannot show that nothing was missed for this watch.
	unprovable bool
	// doubtAt is when the watch last got a reason to be searched for by reference. It is zero if it has none.
	doubtAt, searchedAt time.Time
	ending
}

// recipient is one wallet's money in one token, and all the intents that pay into it.
type recipient struct {
	solana.Holding
	// address is that of the account which holds the money.
	address string
	watches map[string]*watch // by reference
	ledger  ledger
	// transfers are the transactions that are being read, settled or reported, by signature.
	// finished has the slots of those that are done with.
	transfers map[string]*transfer
	finished  map[string]uint64
	reporting bool

	wantedAt, polledAt time.Time
	// The other times go by the rules' clock. currentAt is when the last poll of a current server began.
	currentAt time.Time
	// activeAt is when a watch last opened, or a gap last stayed open after all its lists. Routine lists
	// slow down from then on.
	activeAt time.Time
	// routineFrom has the slots at which the next two routine lists start, so each stretch is listed twice.
	routineFrom [2]uint64
	lastList    lastList
}

// ended reports whether the recipient's last watch has gone. A worker may still be holding the recipient then.
func (r *recipient) ended() bool { return len(r.watches) == 0 }

func (w *watch) ended() bool { return w.to.watches[w.terms.Reference] != w }

type nudge struct{ intentID, hint string }

// Add takes a watch that has just been stored, for which no transaction has been handed out yet.
func (w *Watcher) Add(intentID string, stored *pb.Watch, client string) {
	w.locked(func() {
		if added := w.add(intentID, stored); added != nil && client != "" {
			added.client = client
			w.unpaid[client]++
		}
	})
}

// Nudge says that somebody waits for a payment. The hint is its signature, or empty.
func (w *Watcher) Nudge(intentID, hint string) {
	if !w.nudge(nudge{intentID, hint}) {
		select {
		case w.unknown <- nudge{intentID, hint}:
		default: // whoever waits will ask again
		}
	}
}

// Unpaid is how many watches a client has opened that have not been paid.
func (w *Watcher) Unpaid(client string) (n int) {
	w.locked(func() { n = w.unpaid[client] })
	return n
}

// Len is the number of watches.
func (w *Watcher) Len() (n int) {
	w.locked(func() { n = len(w.watches) })
	return n
}

func (w *Watcher) nudge(n nudge) (known bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	wanted := w.watches[n.intentID]
	if wanted == nil {
		return false
	}
	w.want(wanted, time.Now())
	w.takeHint(wanted, n.hint)
	return true
}

// takeHint has a signature's status asked for. It is read only if that shows a successful transaction.
func (w *Watcher) takeHint(claim *watch, signature string) {
	if signature == "" || slices.Contains(claim.hints, signature) || len(claim.hints) >= maxHints {
		return
	}
	claim.hints = append(claim.hints, signature)
	t := w.track(claim.to, signature, claim)
	t.priority, t.hintedAt = solana.Paying, time.Now()
	w.schedule(t)
}

// want speeds up the search for a payment that somebody asked about at a time.
func (w *Watcher) want(wanted *watch, at time.Time) {
	wanted.wantedAt = at
	if r := wanted.to; at.After(r.wantedAt) {
		r.wantedAt = at
		w.toPoll.add(r, r.polledAt.Add(w.pauseSince(at)))
	}
	w.scheduleSearch(wanted)
}

// pauseSince is the time between two looks for something: short while somebody waits, and ever longer after.
func (w *Watcher) pauseSince(wantedAt time.Time) time.Duration {
	if time.Since(wantedAt) > dayPaces*w.Pace { // only a watch that is ending, or has been extended, gets this old
		return hourPaces * w.Pace
	}
	return min(max(time.Since(wantedAt)/4, w.Pace), 150*w.Pace)
}

// add returns nil for a watch that it has already.
func (w *Watcher) add(intentID string, stored *pb.Watch) *watch {
	if w.watches[intentID] != nil {
		return nil
	}
	holding := solana.Holding{Wallet: stored.Terms.Recipient, Mint: stored.Terms.Mint}
	r := w.recipients[holding]
	if r == nil {
		r = &recipient{
			Holding: holding, address: holding.Account().String(),
			watches: map[string]*watch{}, transfers: map[string]*transfer{}, finished: map[string]uint64{},
		}
		w.recipients[holding] = r
	}
	added := &watch{
		intentID: intentID, creatorID: stored.CreatorId, terms: TermsOf(intentID, stored.Terms), to: r,
		slot: stored.Slot, since: time.UnixMilli(stored.Since), until: time.UnixMilli(stored.Until), extended: stored.Extended,
		// A payout goes to an exchange's address, which passes each deposit on. So its balance proves little.
		unprovable: stored.Terms.Sender != "",
	}
	w.watches[intentID], w.references[added.terms.Reference], r.watches[added.terms.Reference] = added, added, added
	w.want(added, time.Now().Add(-max(0, w.Now().Sub(added.since))))
	if stored.Slot == 0 {
		w.distrustLedger(added)
	} else if first := r.ledger.firstSlot(); first == 0 || stored.Slot < first {
		r.ledger.startAt(stored.Slot, stored.Balance)
		w.toList.add(r, time.Now())
	}
	w.listSoon(r, added.since)
	w.scheduleEnd(added)
	return added
}

func (w *Watcher) markPaid(paid *watch) {
	paid.paid = true
	w.releaseClient(paid)
}

// releaseClient stops counting a watch against the limit of the address that opened it.
func (w *Watcher) releaseClient(open *watch) {
	if open.client != "" {
		if w.unpaid[open.client]--; w.unpaid[open.client] == 0 {
			delete(w.unpaid, open.client)
		}
		open.client = ""
	}
}

// drop forgets a watch, and with a recipient's last watch the recipient.
func (w *Watcher) drop(gone *watch) {
	if gone.ended() {
		return
	}
	w.releaseClient(gone)
	w.toSearch.remove(gone)
	w.toEnd.remove(gone)
	r := gone.to
	delete(w.watches, gone.intentID)
	delete(w.references, gone.terms.Reference)
	delete(r.watches, gone.terms.Reference)
	if !r.ended() {
		return
	}
	delete(w.recipients, r.Holding)
	delete(w.unexplained, r)
	for _, q := range []*queue[*recipient]{w.toPoll, w.toList, w.toListRoutinely, w.toReport} {
		q.remove(r)
	}
	for _, t := range r.transfers {
		w.untrack(t)
	}
}
