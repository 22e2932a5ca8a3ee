package watcher

import (
	"context"
	"slices"
	"time"

	"tipstack/internal/solana"
)

// A search by reference lists the transactions that name one intent. It costs a call for each watch, so it
// is made only while the recipient's own list is in doubt, and once at the end of a watch.

// For eagerPaces after a doubt, a watch is searched for often, since the server's index may only lag.
const eagerPaces = 60

// doubt has a watch searched for by its reference, ever more seldom, until no reason for doubt is left.
func (w *Watcher) doubt(open *watch) {
	if !open.ended() {
		open.doubtAt = time.Now()
		w.scheduleSearch(open)
	}
}

// distrustLedger has a watch searched for by its reference until it ends, because the recipient's ledger
// can no longer prove that nothing was missed for it.
func (w *Watcher) distrustLedger(open *watch) {
	open.unprovable = true
	w.doubt(open)
}

// doubtGap puts the watches in doubt whose payments a gap could hide.
func (w *Watcher) doubtGap(r *recipient, g gap) {
	for _, open := range r.watches {
		if open.slot < g.slot {
			w.doubt(open)
		}
	}
}

// inDoubt reports whether a watch still has a reason to be searched for by its reference.
func (open *watch) inDoubt() bool {
	for _, t := range open.to.transfers {
		if slices.Contains(t.claims, open) || t.result == nil && t.misses >= maxMisses && t.status.Slot > open.slot {
			return true
		}
	}
	return open.unprovable || slices.ContainsFunc(open.to.ledger.gaps(), func(g gap) bool { return !g.young() && g.slot > open.slot })
}

func (w *Watcher) scheduleSearch(open *watch) {
	if open.doubtAt.IsZero() {
		return
	}
	doubted := open.searchedAt.Sub(open.doubtAt) // negative if it has not been searched for since
	pause := max(w.pauseSince(open.wantedAt), doubted/4)
	if doubted > eagerPaces*w.Pace {
		pause = min(3*doubted, dayPaces*w.Pace)
	}
	at := open.searchedAt.Add(pause)
	// A paid watch can only find a second payment, so there is no hurry.
	if soonest := open.doubtAt.Add(max(doubted, 0) + hourPaces*w.Pace); open.paid && at.Before(soonest) {
		at = soonest
	}
	w.toSearch.add(open, at)
}

// searchInDoubt makes one of a doubted watch's searches.
func (w *Watcher) searchInDoubt(ctx context.Context, open *watch) {
	began := time.Now()
	_, err := w.searchByReference(ctx, open, 0)

	w.mu.Lock()
	defer w.mu.Unlock()
	w.toSearch.remove(open) // a nudge during the search has been served by it
	switch {
	case open.ended():
	case err != nil:
		w.toSearch.add(open, w.afterFailure(err))
	case began.Sub(open.doubtAt) > eagerPaces*w.Pace && !open.inDoubt():
		open.doubtAt, open.searchedAt = time.Time{}, began
	default:
		open.searchedAt = began
		w.scheduleSearch(open)
	}
}

// searchByReference asks every server, and has what is new read. If chainAt is set, a server that is well
// behind that slot does not count. firstSlot is how far back the history of the servers that answered goes.
func (w *Watcher) searchByReference(ctx context.Context, open *watch, chainAt uint64) (firstSlot uint64, _ error) {
	listing, err := w.Chain.ListEverywhere(ctx, solana.Background, solana.Query{Address: open.terms.Reference, ChainAt: chainAt})
	if err != nil {
		return 0, err
	}
	listed := slices.DeleteFunc(listing.Entries, solana.Status.Failed)
	spent := w.spentOf(listed)

	w.mu.Lock()
	defer w.mu.Unlock()
	r := open.to
	for i, s := range slices.Backward(listed) {
		recorded := spent[s.Signature] != nil && spent[s.Signature].Covers(r.storedTerms()) && r.transfers[s.Signature] == nil
		if !open.ended() && !recorded && !slices.Contains(open.judged, s.Signature) {
			w.takeListed(r, s, open, len(listed)-i)
		}
	}
	return listing.FirstSlot, nil
}
