package watcher

import (
	"context"
	"slices"
	"time"

	"tipstack/actors/pb"
	"tipstack/internal/solana"
	"tipstack/persistence"
)

const (
	// A server's list may lag behind its balances, so a move that stays unexplained is listed again.
	maxTries = 5
	// Money can come and go between two polls, so every recipient is also listed routinely: first soon
	// after a watch opens, and then ever more seldom.
	firstRoutine, lastRoutine = 2 * time.Minute, 6 * time.Hour
	// strangersRead is how many more transactions than it has watches are read from a recipient's list.
	// Beyond that it is cheaper to look by reference.
	strangersRead = 5
)

func (w *Watcher) listMoved(ctx context.Context) (more bool) {
	var r *recipient
	w.locked(func() {
		for r, more = w.moved.due(time.Now()); more && r.balance == r.explained; {
			r, more = w.moved.due(time.Now())
		}
	})
	if !more {
		return false
	}
	listed := w.list(ctx, r, solana.Found)
	w.locked(func() {
		if listed {
			r.tries++
		}
		if r.tries < maxTries && len(r.watches) > 0 {
			w.moved.by(r, time.Now().Add(w.Pace<<r.tries/2))
		}
	})
	return listed
}

func (w *Watcher) listRoutinely(ctx context.Context) (more bool) {
	var r *recipient
	if w.locked(func() { r, more = w.routine.due(w.Now()) }); !more {
		return false
	}
	listed := w.list(ctx, r, solana.Background)
	w.endWatches(ctx, r)
	w.locked(func() {
		now := w.Now()
		next := now.Add(min(max(now.Sub(r.openedAt), firstRoutine), lastRoutine))
		for _, open := range r.watches {
			if open.until.Before(next) {
				next = now.Add(max(open.until.Sub(now), firstRoutine))
			}
		}
		if !listed {
			next = now
		}
		if len(r.watches) > 0 {
			w.routine.by(r, next)
		}
	})
	return listed
}

// list queues the reading of a recipient's new transactions, and reports whether it got their list.
func (w *Watcher) list(ctx context.Context, r *recipient, p solana.Priority) bool {
	var query solana.Query
	var most int
	var began time.Time
	w.locked(func() {
		if r.listing || r.from == 0 {
			return
		}
		r.advance()
		r.listing, began = true, w.Now()
		query, most = solana.Query{From: r.from, Expect: len(r.listed)}, len(r.watches)+strangersRead
	})
	if began.IsZero() {
		return false
	}
	query.Address = r.Account().String()
	query.Enough = func(listed []solana.Status) bool { return len(listed) > query.Expect+2*most }
	listed, whole, err := w.Chain.List(ctx, p, query)
	unread := w.unread(r, listed)

	w.mu.Lock()
	defer w.mu.Unlock()
	r.listing = false
	if err != nil || len(r.watches) == 0 {
		return false
	}
	r.listed, r.listedAt = listed, began
	if !whole || len(unread) > most {
		w.passOver(r)
		r.from, r.listed, r.explained = listed[0].Slot+1, nil, r.balance
		return true
	}
	for i, s := range slices.Backward(unread) {
		w.found(r, s, nil, len(unread)-i)
	}
	r.advance()
	return true
}

// unread leaves out the transactions that failed, that are known here, and that are recorded already.
func (w *Watcher) unread(r *recipient, listed []solana.Status) (unread []solana.Status) {
	w.locked(func() {
		unread = slices.DeleteFunc(slices.Clone(listed), func(s solana.Status) bool { return s.Failed() || r.transfers[s.Signature] != nil })
	})
	terms := &pb.Terms{Recipient: r.Wallet, Mint: r.Mint}
	return slices.DeleteFunc(unread, func(s solana.Status) bool {
		spent := new(pb.Spent)
		version, err := w.Records.Get(persistence.SignatureKey(s.Signature), spent)
		return err == nil && version != persistence.Absent && spent.Covers(terms)
	})
}

// advance notes how much of the last list has been dealt with.
func (r *recipient) advance() {
	settled, read := true, true
	for i, s := range slices.Backward(r.listed) {
		t := r.transfers[s.Signature]
		if settled = settled && s.Final() && (t == nil || t.done); settled {
			r.from = max(r.from, s.Slot)
		}
		read = read && (t == nil || t.done || t.slot != 0)
		if i == 0 && t != nil && t.slot != 0 {
			r.explained, r.explainedSlot = t.balance, t.slot
		}
	}
	if read {
		r.coveredAt = r.listedAt
	}
	for signature, t := range r.transfers {
		if t.done && t.status.Slot < r.from {
			delete(r.transfers, signature)
		}
	}
}

// passOver has each of a recipient's watches looked for by its reference.
func (w *Watcher) passOver(r *recipient) {
	for _, open := range r.watches {
		open.missedAt = w.Now()
		w.want(open, open.wantedAt)
	}
}

// lookUp lists the transactions that name one intent's reference.
func (w *Watcher) lookUp(ctx context.Context) (more bool) {
	var due *watch
	var ready bool
	w.locked(func() {
		// A look covers the time before the recipient's list begins, so that must be settled first.
		if due, more = w.lookups.due(time.Now()); more {
			due.triedAt, ready = time.Now(), due.to.from != 0
		}
	})
	if !more {
		return false
	}
	var listed []solana.Status
	var whole bool
	began := w.Now()
	if ready {
		listed, whole, _ = w.Chain.List(ctx, solana.Background, solana.Query{Address: due.terms.Reference})
	}

	w.mu.Lock()
	defer w.mu.Unlock()
	if w.watches[due.intentID] != due {
		return true
	}
	for i, s := range slices.Backward(listed) {
		if !s.Failed() {
			w.found(due.to, s, due, len(listed)-i)
		}
	}
	if whole {
		if began.Sub(due.missedAt) >= lagTime { // an earlier look may have been answered by a server that lags
			due.missedAt = time.Time{}
		}
		due.lookedAt = began
	}
	w.want(due, due.wantedAt)
	return whole
}

// endWatches ends those that are past their time. Only a search that began after that time and has
// been read in full may end one, however long the RPC server was down.
func (w *Watcher) endWatches(ctx context.Context, r *recipient) {
	var ended []*watch
	w.locked(func() {
		r.advance()
		busy := map[*watch]bool{}
		for _, t := range r.transfers {
			for _, named := range t.concerns() {
				busy[named] = busy[named] || !t.done
			}
		}
		for _, open := range r.watches {
			if searched := !open.lookedAt.Before(open.until) || open.missedAt.IsZero() && !r.coveredAt.Before(open.until); searched && !busy[open] {
				ended = append(ended, open)
			}
		}
	})
	for _, over := range ended {
		if w.Report(ctx, over.creatorID, &pb.ReportPayment{IntentId: over.intentID, GiveUp: true}) == nil {
			w.locked(func() { w.drop(over) })
		}
	}
}
