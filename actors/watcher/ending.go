package watcher

import (
	"context"
	"slices"
	"time"

	"tipstack/actors/pb"
	"tipstack/internal/solana"
	"tipstack/persistence"
)

// Ending a watch cannot be undone, so it rests on two facts. The recipient's balances add up, over the
// watch's whole life. And two last searches, on every server and an hour apart, found nothing new.
//
// If the balances do not add up, the watch gets another week. It then ends on the last searches alone,
// which must be by reference, and on a server whose history goes back to the start of the watch.
const (
	lastSearches       = 2
	lastSearchInterval = time.Hour
	// shortestSlot is less than any slot takes. It turns an age into a slot that is early enough.
	shortestSlot = 200 * time.Millisecond
)

// ending is how far a watch has come since its time was over.
type ending struct {
	// endSlot is the slot of the first poll after that time.
	endSlot uint64
	// searches counts the last searches. The latest began at lastSearchAt, by the rules' clock.
	searches     int
	lastSearchAt time.Time
}

// lastList is the latest list of a recipient's whole ledger. It serves as a last search for all its watches.
type lastList struct {
	beganAt time.Time
	// firstSlot is how far back the servers' history went.
	firstSlot uint64
}

// step is what a watch whose time is over needs next.
type step int

const (
	waitForOtherWork step = iota
	waitForNextSearch
	extend
	listRecipient
	searchReference
	end
)

// scheduleEnd waits for the next full hour, so that the watches of one recipient share their last lists.
func (w *Watcher) scheduleEnd(open *watch) {
	w.toEnd.add(open, open.until.Truncate(lastSearchInterval).Add(lastSearchInterval))
}

// tryToEnd takes a watch whose time is over one step towards its end.
func (w *Watcher) tryToEnd(ctx context.Context, open *watch) {
	stored := w.storedPayment(open.creatorID, open.intentID)
	var next step
	w.locked(func() {
		w.releaseClient(open)
		w.resume(open, stored)
		next = w.nextStep(open)
	})
	advanced := false
	switch next {
	case extend:
		if w.extend(ctx, open) {
			return
		}
	case listRecipient, searchReference:
		advanced = w.searchLast(ctx, open, next)
	case end:
		if w.Report(ctx, open.creatorID, &pb.ReportPayment{IntentId: open.intentID, GiveUp: true}) == nil {
			w.locked(func() { w.drop(open) })
		}
	}

	w.mu.Lock()
	defer w.mu.Unlock()
	switch now := w.Now(); {
	case open.ended():
	case advanced:
		w.toEnd.add(open, now)
	case next == waitForNextSearch:
		w.toEnd.add(open, open.lastSearchAt.Add(lastSearchInterval))
	default:
		w.toEnd.add(open, now.Add(min(max(now.Sub(open.until)/8, firstRoutine), lastRoutine)))
	}
}

func (w *Watcher) nextStep(open *watch) step {
	r := open.to
	if open.ended() {
		return waitForOtherWork
	}
	if r.currentAt.Before(open.until) {
		w.toPoll.add(r, time.Now())
		return waitForOtherWork
	}
	if open.endSlot == 0 {
		open.endSlot = r.ledger.polledSlot
	}
	addsUp, busy := open.audit()
	proved := addsUp && !open.unprovable
	switch {
	case busy:
		return waitForOtherWork
	case !proved && !open.extended:
		return extend
	case open.searches == lastSearches:
		return end
	case open.searches > 0 && w.Now().Sub(open.lastSearchAt) < lastSearchInterval:
		return waitForNextSearch
	case proved && (open.paid || open.searches == 0):
		return listRecipient
	}
	return searchReference
}

// audit reports whether the recipient's balances add up over the watch's life with every transaction read,
// and whether other work is under way that may change the answer or bring a payment.
func (open *watch) audit() (addsUp, busy bool) {
	r := open.to
	addsUp, busy = open.slot != 0, r.ledger.polledSlot < open.endSlot
	for _, g := range r.ledger.gaps() {
		if g.slot > open.slot && g.from < open.endSlot {
			addsUp, busy = false, busy || g.young() || r.beingRead(g)
		}
	}
	for _, t := range r.transfers {
		if slices.Contains(t.claims, open) {
			busy = true
		} else if t.result == nil && open.slot < t.status.Slot && t.status.Slot <= open.endSlot {
			addsUp, busy = false, busy || t.misses < maxMisses
		}
	}
	return addsUp, busy
}

// extend has the creator give the watch more time, and reports whether that worked.
func (w *Watcher) extend(ctx context.Context, open *watch) bool {
	stored := new(pb.Watch)
	if w.Report(ctx, open.creatorID, &pb.ReportPayment{IntentId: open.intentID, Extend: true}) != nil ||
		!w.get(persistence.WatchKey(open.intentID), stored) || !stored.Extended {
		return false
	}
	w.locked(func() {
		if !open.ended() {
			open.until, open.extended, open.ending = time.UnixMilli(stored.Until), true, ending{}
			w.scheduleEnd(open)
		}
	})
	return true
}

// searchLast makes one of the last searches, and reports whether the watch has come a step further.
func (w *Watcher) searchLast(ctx context.Context, open *watch, how step) bool {
	r := open.to
	var search lastList
	var query solana.Query
	var usable bool
	w.locked(func() {
		search, query = r.lastList, r.query(r.ledger.firstSlot())
		query.ChainAt = r.ledger.polledSlot
		usable = how == listRecipient && !search.beganAt.Before(open.until) && !search.beganAt.Before(open.lastSearchAt.Add(lastSearchInterval))
	})
	if !usable {
		var err error
		if search.beganAt = w.Now(); how == searchReference {
			search.firstSlot, err = w.searchByReference(ctx, open, query.ChainAt)
		} else {
			search.firstSlot, err = w.listWholeLedger(ctx, r, query, search.beganAt)
		}
		if err != nil {
			return false
		}
	}

	w.mu.Lock()
	defer w.mu.Unlock()
	if addsUp, _ := open.audit(); search.firstSlot > open.startSlot(search.beganAt) {
		if !open.extended {
			w.distrustLedger(open) // another server may be back within the week
			return true
		}
		if !addsUp {
			w.Log.Warn("a payment is still being looked for, because no RPC server's history goes back far enough: add one whose history does",
				"wallet", r.Wallet, "since", open.since)
			return false
		}
	}
	open.searches, open.lastSearchAt = open.searches+1, search.beganAt
	return true
}

func (w *Watcher) listWholeLedger(ctx context.Context, r *recipient, query solana.Query, beganAt time.Time) (firstSlot uint64, _ error) {
	listing, err := w.Chain.ListEverywhere(ctx, solana.Background, query)
	if err != nil {
		return 0, err
	}
	w.takeList(r, query, listing)
	w.locked(func() { r.lastList = lastList{beganAt, listing.FirstSlot} })
	return listing.FirstSlot, nil
}

// startSlot is the watch's slot. If that is not known, it is a slot from an hour before the watch was opened.
func (open *watch) startSlot(now time.Time) uint64 {
	if open.slot != 0 {
		return open.slot
	}
	polled := open.to.ledger.polledSlot
	return polled - min(polled, uint64((now.Sub(open.since)+time.Hour)/shortestSlot))
}
