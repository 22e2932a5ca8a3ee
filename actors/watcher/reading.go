package watcher

import (
	"context"
	"slices"
	"time"

	"tipstack/internal/solana"
)

const (
	// After slowMisses reads that found nothing, no new transaction is handed out for the transfer's intents
	// until it has been read.
	slowMisses = 3
	// After maxMisses, the recipient's watches are searched for by reference, so that the unreadable
	// transaction delays none of them.
	maxMisses = 5
)

// queueRead has a transfer read. handicap moves it back in the line, so that one long list does not hold up
// the others. The hints of an address with many unpaid watches also go behind those of others.
func (w *Watcher) queueRead(t *transfer, handicap time.Duration) {
	if t.reading {
		return
	}
	t.reading = true
	for _, claim := range t.claims {
		handicap += time.Duration(w.unpaid[claim.client]) * w.Pace
	}
	w.toRead[t.priority].add(t, time.Now().Add(handicap))
}

// readLater has a transfer read at a time.
func (w *Watcher) readLater(t *transfer, at time.Time) {
	if !t.reading {
		t.reading = true
		w.toReadLater.add(t, at)
	}
}

// readNow moves a transfer that has waited into the line.
func (w *Watcher) readNow(_ context.Context, t *transfer) {
	w.locked(func() {
		if t.reading = false; t.tracked() {
			w.queueRead(t, 0)
		}
	})
}

// read fetches a transaction, and notes what it did or that it is still missing.
func (w *Watcher) read(ctx context.Context, t *transfer) {
	var known transfer
	w.locked(func() { known = *t })
	began := time.Now()
	landed, err := w.fetch(ctx, &known)
	var movement *solana.Movement
	if landed != nil {
		if m, named := landed.Movement(t.to.Holding); named {
			movement = &m
		}
	}

	w.mu.Lock()
	defer w.mu.Unlock()
	switch t.reading = false; {
	case !t.tracked():
		return
	case err != nil:
		t.readFailed = true
		w.readLater(t, w.afterFailure(err))
	case landed == nil || t.status.Final() && landed.Slot != t.status.Slot:
		w.missed(t, began)
	default:
		w.match(t, landed, movement)
	}
	w.schedule(t)
	w.toList.add(t.to, time.Now())
}

// fetch asks another server after each miss. A USDC payment also names the wallet itself, so the list of
// that wallet's SOL has it too. The two recipients share one call.
func (w *Watcher) fetch(ctx context.Context, t *transfer) (*solana.Landed, error) {
	if landed, cached := w.lately.Get(t.signature); cached && landed.Slot == t.status.Slot && landed.Failed() == t.status.Failed() {
		return landed, nil
	}
	fetched, err, _ := w.fetching.Do(t.signature, func() (any, error) {
		landed, err := w.Chain.Attempt(t.misses).Transaction(ctx, t.priority, t.signature)
		if landed != nil {
			w.lately.Add(t.signature, landed)
		}
		return landed, err
	})
	return fetched.(*solana.Landed), err
}

// missed deals with a transaction that a server knows of, but could not show when it was asked at a time.
func (w *Watcher) missed(t *transfer, askedAt time.Time) {
	t.misses++
	if sinceHint := askedAt.Sub(t.hintedAt); sinceHint < w.Pace*3/4 && t.misses < maxMisses {
		// Its payer is waiting, and the index is probably only a moment behind.
		w.readDelay = max(w.readDelay, sinceHint+w.Pace/10)
		w.readLater(t, time.Now().Add(w.Pace/8))
		return
	}
	if t.misses == maxMisses {
		// It could be anybody's payment. The list of a reference can say whose, without reading it.
		for _, open := range t.to.watches {
			if len(t.claims) == 0 && open.slot < t.status.Slot {
				w.doubt(open)
			}
		}
	}
	tooOld := func(claim *watch) bool { return t.status.Slot != 0 && t.status.Slot <= claim.slot }
	if t.misses >= slowMisses && !t.listed && !slices.ContainsFunc(t.claims, func(claim *watch) bool { return !tooOld(claim) }) {
		t.gone = true // a false hint: it landed before any transaction was handed out
		return
	}
	w.readLater(t, time.Now().Add(w.Pace/4<<min(t.misses-1, 12)))
}

// match notes what a transaction did to the recipient's balance, and which watches it brought money for.
func (w *Watcher) match(t *transfer, landed *solana.Landed, movement *solana.Movement) {
	if t.misses == 0 && t.priority == solana.Paying {
		w.readDelay -= w.readDelay / 200
	}
	if t.recordedSlot != landed.Slot {
		w.undo(t)
	}
	if movement != nil {
		t.to.ledger.record(t.signature, *movement)
		t.recordedSlot = landed.Slot
	}
	t.result = &result{slot: landed.Slot, landedAt: landed.BlockTime * 1000, movement: movement}
	t.reported, t.seenAt = nothingToReport, w.Now()
	for _, address := range landed.Named() {
		named := w.references[address]
		if named == nil {
			continue
		}
		switch a := landed.Arrival(named.terms); {
		case a.Units == 0:
		case named.to != t.to:
			// It pays another recipient, as a payout does when the creator's own wallet is listed. That
			// recipient's lists may lack it.
			if t.status.Slot != 0 && named.to.transfers[t.signature] == nil && !slices.Contains(named.judged, t.signature) {
				w.takeListed(named.to, t.status, named, 0)
			}
		default:
			t.result.arrivals = append(t.result.arrivals, arrival{a, named})
			if !slices.Contains(t.claims, named) {
				t.claims = append(t.claims, named)
			}
		}
	}
	// The money counts once, so an intent that it pays is asked before one that it does not.
	rank := func(a arrival) int {
		if !a.watch.paid && a.Units >= a.watch.terms.Units {
			return 0
		}
		return 1
	}
	slices.SortStableFunc(t.result.arrivals, func(a, b arrival) int { return rank(a) - rank(b) })
}
