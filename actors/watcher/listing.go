package watcher

import (
	"context"
	"slices"
	"strings"
	"time"

	"tipstack/actors/pb"
	"tipstack/internal/address"
	"tipstack/internal/solana"
	"tipstack/persistence"
)

const (
	// A server's list may lag behind its balances. So for a new gap, the recipient's transactions are listed
	// up to maxLists times in half a minute.
	maxLists = 5
	// Every recipient is also listed routinely, on all servers: first after firstRoutine, and then ever more seldom.
	firstRoutine, lastRoutine = 2 * time.Minute, 6 * time.Hour
	// maxUnrelatedReads is how many transactions of one list are read, besides two for each watch. Beyond
	// that it is cheaper to search by reference.
	maxUnrelatedReads = 20
)

// young reports whether a gap may still be nothing but a list that lags.
func (g gap) young() bool { return g.lists < maxLists && !g.skipped }

// beingRead reports whether a transaction that may close a gap is waiting to be read.
func (r *recipient) beingRead(g gap) bool {
	for _, t := range r.transfers {
		if t.awaitsFirstRead() && g.has(t.status.Slot) {
			return true
		}
	}
	return false
}

// listGaps lists a recipient's transactions to close its young gaps. Each repeat goes to the next server.
func (w *Watcher) listGaps(ctx context.Context, r *recipient) {
	var due []gap
	var query solana.Query
	attempt := 0
	w.locked(func() {
		if due = w.dueGaps(r); len(due) > 0 {
			query = r.query(due[0].from)
		}
		for _, g := range due {
			attempt = max(attempt, g.lists)
		}
	})
	if len(due) == 0 {
		return
	}
	query.Thorough = attempt >= 2
	listing, err := w.Chain.Attempt(attempt).List(ctx, solana.Found, query)
	if err == nil {
		w.takeList(r, query, listing)
	}

	w.mu.Lock()
	defer w.mu.Unlock()
	for _, g := range due {
		if g.nextList = w.afterFailure(err); err == nil {
			g.lists++
			g.nextList = time.Now().Add(w.Pace << g.lists / 2)
		}
		if g.lists == maxLists && !r.ended() {
			w.doubtGap(r, g)
		}
		if (g.lists == maxLists || err != nil) && !w.unexplained[r] && !r.ended() {
			w.listSoon(r, g.foundAt)
		}
	}
	if !r.ended() {
		w.toList.add(r, time.Now())
	}
}

// dueGaps returns the gaps to list for now, and has the recipient queued again for those that are due later.
func (w *Watcher) dueGaps(r *recipient) (due []gap) {
	if r.ended() {
		return nil
	}
	gaps := r.ledger.gaps()
	if w.unexplained[r] && !slices.ContainsFunc(gaps, w.overdue) {
		w.toListRoutinely.add(r, w.Now()) // which withdraws the notice
	}
	for _, g := range gaps {
		switch {
		case !g.young(), g.lists > 0 && r.beingRead(g): // the end of a read queues the recipient again
		case time.Until(g.nextList) > 0:
			w.toList.add(r, g.nextList)
		default:
			if g.foundAt.IsZero() {
				g.foundAt = w.Now()
			}
			g.nextList = time.Now().Add(time.Hour) // so that no other worker takes it meanwhile
			due = append(due, g)
		}
	}
	return due
}

// listSoon starts a recipient's routine lists afresh from a time.
func (w *Watcher) listSoon(r *recipient, from time.Time) {
	if from.After(r.activeAt) {
		r.activeAt = from
	}
	w.toListRoutinely.add(r, from.Add(firstRoutine))
}

// listRoutinely finds money that came and went between two polls, and tries again to close old gaps.
func (w *Watcher) listRoutinely(ctx context.Context, r *recipient) {
	var query solana.Query
	var polledSlot uint64
	w.locked(func() {
		w.trim(r)
		from := max(r.routineFrom[0], r.ledger.firstSlot())
		for _, g := range r.ledger.gaps() {
			if !g.skipped {
				from = min(from, g.from)
			}
		}
		query, polledSlot = r.query(from), r.ledger.polledSlot
	})
	listed := false
	if polledSlot != 0 {
		listing, err := w.Chain.ListEverywhere(ctx, solana.Background, query)
		if listed = err == nil; listed {
			w.takeList(r, query, listing)
		}
	}
	w.tellOfUnexplained(ctx, r)

	w.mu.Lock()
	defer w.mu.Unlock()
	pause := firstRoutine
	if listed {
		r.routineFrom = [2]uint64{r.routineFrom[1], polledSlot}
		pause = min(max(w.Now().Sub(r.activeAt), firstRoutine), lastRoutine)
	}
	if r.ended() {
		return
	}
	w.toListRoutinely.add(r, w.Now().Add(pause))
	for _, g := range r.ledger.gaps() {
		if g.lists >= maxLists && !g.skipped && !w.overdue(g) {
			w.toListRoutinely.add(r, g.foundAt.Add(lagTime)) // to tell of it as soon as it is overdue
		}
	}
}

// trim forgets the part of a recipient's history that is older than all its watches.
func (w *Watcher) trim(r *recipient) {
	oldest := r.ledger.polledSlot
	for _, open := range r.watches {
		oldest = min(oldest, open.slot)
	}
	r.ledger.trim(oldest)
	first := r.ledger.firstSlot()
	for signature, slot := range r.finished {
		if slot <= first {
			delete(r.finished, signature)
		}
	}
	for _, t := range r.transfers {
		if t.listed && t.status.Slot <= first && len(t.claims) == 0 {
			w.untrack(t)
		}
	}
}

// mostToRead is how many new transactions of one list are worth reading.
func (r *recipient) mostToRead() int { return 2*len(r.watches) + maxUnrelatedReads }

// query asks for a recipient's transactions after a slot.
func (r *recipient) query(after uint64) solana.Query {
	known := len(r.ledger.between(after, ^uint64(0))) + len(r.transfers)
	return solana.Query{Address: r.address, From: after + 1, Expect: known, Most: known + 2*r.mostToRead()}
}

// takeList has the new transactions of a recipient's list read. If there are too many, as at a wallet that
// is sent dust, it reads none of them, and has each watch searched for by its reference instead.
func (w *Watcher) takeList(r *recipient, query solana.Query, listing solana.Listing) {
	var unknown []solana.Status
	w.locked(func() {
		for _, s := range listing.Entries {
			if t := r.transfers[s.Signature]; t != nil {
				t.listed = true
				w.noteStatus(t, s)
				w.schedule(t)
			} else if _, finished := r.finished[s.Signature]; !finished {
				unknown = append(unknown, s)
			}
		}
	})
	spent := w.spentOf(unknown)

	w.mu.Lock()
	defer w.mu.Unlock()
	if r.ended() {
		return
	}
	toRead := r.worthReading(unknown, spent)
	if listing.Cut || len(toRead) > r.mostToRead() {
		w.skip(r, query.From, listing.Entries[0].Slot)
		return
	}
	for i, s := range slices.Backward(toRead) {
		w.takeListed(r, s, nil, len(toRead)-i)
	}
	w.toList.add(r, time.Now())
}

// spentOf returns the stored records of those transactions that have one, by signature.
func (w *Watcher) spentOf(listed []solana.Status) map[string]*pb.Spent {
	found := map[string]*pb.Spent{}
	for _, s := range listed {
		if spent := new(pb.Spent); w.get(persistence.SignatureKey(s.Signature), spent) {
			found[s.Signature] = spent
		}
	}
	return found
}

func (r *recipient) storedTerms() *pb.Terms { return &pb.Terms{Recipient: r.Wallet, Mint: r.Mint} }

// worthReading picks the transactions to read, and enters those in the ledger whose movement is stored.
func (r *recipient) worthReading(listed []solana.Status, spent map[string]*pb.Spent) (toRead []solana.Status) {
	terms := r.storedTerms()
	// These can be no new payment. But a failed one costs its payer a fee, and a recorded one moved money.
	var onlyForBalance []solana.Status
	for _, s := range listed {
		record := spent[s.Signature]
		switch _, finished := r.finished[s.Signature]; {
		case finished || r.transfers[s.Signature] != nil, s.Failed() && r.Mint != address.SOLMint:
		case record != nil && record.Detail(terms) != nil:
			m := record.Detail(terms).Movement
			r.ledger.record(s.Signature, solana.Movement{Slot: m.Slot, Before: m.Before, After: m.After})
			r.finished[s.Signature] = m.Slot
		case s.Failed() || record != nil && (record.Covers(terms) || paidToWallet(record, r.Wallet)):
			onlyForBalance = append(onlyForBalance, s)
		default:
			toRead = append(toRead, s)
		}
	}
	gaps := r.ledger.gaps()
	for _, s := range onlyForBalance {
		if slices.ContainsFunc(gaps, func(g gap) bool { return g.lists > 0 && g.has(s.Slot) }) {
			toRead = append(toRead, s)
		}
	}
	return toRead
}

// paidToWallet reports whether a transaction is recorded as a payment to a wallet, in any token.
func paidToWallet(spent *pb.Spent, wallet string) bool {
	return slices.ContainsFunc(spent.Holdings, func(holding string) bool { return strings.HasPrefix(holding, wallet+"/") })
}

// skip gives up reading a recipient's transactions in a range of slots.
func (w *Watcher) skip(r *recipient, from, to uint64) {
	for _, g := range r.ledger.gaps() {
		g.skipped = g.skipped || g.slot >= from && g.from < to
	}
	r.routineFrom = [2]uint64{max(r.routineFrom[0], to), max(r.routineFrom[1], to)}
	for _, open := range r.watches {
		if open.slot < to {
			w.distrustLedger(open)
		}
	}
}

// takeListed takes a transaction from a list, in which it is the nth to be read.
func (w *Watcher) takeListed(r *recipient, s solana.Status, claim *watch, nth int) {
	t := w.track(r, s.Signature, claim)
	t.listed = true
	if w.noteStatus(t, s); t.result == nil {
		w.queueRead(t, time.Duration(nth)*w.Pace/20)
	}
	w.schedule(t)
}
