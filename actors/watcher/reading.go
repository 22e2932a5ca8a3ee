package watcher

import (
	"context"
	"slices"
	"time"

	"tipstack/actors/pb"
	"tipstack/internal/solana"
)

// maxMisses is how often a transaction may be unreadable before the search goes round it.
const maxMisses = 5

// transfer is a transaction that may have brought money to a recipient.
type transfer struct {
	signature string
	to        *recipient
	// claims are the watches that it is said to pay: by a hint, or by the list of their references.
	claims   []*watch
	priority solana.Priority
	hintedAt time.Time

	// status is the server's latest word, from seenAt by Now. Its slot is 0 for a mere hint.
	status solana.Status
	seenAt time.Time

	// slot is where it was when it was read, and 0 until then. The rest is what it did there.
	slot, balance uint64
	landedAt      int64
	arrivals      []arrival

	misses  int
	queued  bool              // for reading
	telling bool              // its reports are on their way
	told    *pb.Payment_State // the last state that all of them got through with
	done    bool
}

type arrival struct {
	solana.Arrival
	watch *watch
}

// concerns is every watch that waits to hear of it.
func (t *transfer) concerns() []*watch {
	concerned := slices.Clone(t.claims)
	for _, a := range t.arrivals {
		if !slices.Contains(concerned, a.watch) {
			concerned = append(concerned, a.watch)
		}
	}
	return concerned
}

// track returns a recipient's transfer, opened anew if a watch has a claim that has not been judged.
func (w *Watcher) track(r *recipient, signature string, claim *watch) *transfer {
	t := r.transfers[signature]
	if t == nil {
		t = &transfer{signature: signature, to: r, priority: solana.Found, seenAt: w.Now()}
		r.transfers[signature] = t
	}
	if claim != nil && !slices.Contains(t.concerns(), claim) {
		t.claims, t.slot, t.told, t.done = append(t.claims, claim), 0, nil, false
	}
	return t
}

// hint costs no call of its own until the statuses show that the transaction exists.
func (w *Watcher) hint(claim *watch, signature string) {
	if t := w.track(claim.to, signature, claim); !t.done {
		t.priority, t.hintedAt = solana.Paying, time.Now()
		w.unsettled[t] = true
	}
}

// found takes a transaction from a list, in which it is the nth to be read.
func (w *Watcher) found(r *recipient, s solana.Status, claim *watch, nth int) {
	t := w.track(r, s.Signature, claim)
	if !t.done && t.slot == 0 {
		t.status, t.seenAt = s, w.Now()
		w.unsettled[t] = true
		w.enqueue(t, time.Duration(nth)*w.Pace/20)
	}
}

// enqueue has a transfer read. The handicap keeps one long list from holding up the others, and an
// address with many unpaid watches goes behind those with few.
func (w *Watcher) enqueue(t *transfer, handicap time.Duration) {
	if t.queued {
		return
	}
	t.queued = true
	for _, claim := range t.claims {
		handicap += time.Duration(w.unpaid[claim.client]) * w.Pace
	}
	w.reads[t.priority].by(t, time.Now().Add(handicap))
}

// delay has a transfer read after a while.
func (w *Watcher) delay(t *transfer, wait time.Duration) {
	if !t.queued {
		t.queued = true
		w.waiting.by(t, time.Now().Add(wait))
	}
}

func (w *Watcher) finish(t *transfer) {
	t.done = true
	delete(w.unsettled, t)
}

func (w *Watcher) reader(p solana.Priority) func(context.Context) (more bool) {
	return func(ctx context.Context) (more bool) {
		var t *transfer
		w.locked(func() {
			for ready, ok := w.waiting.due(time.Now()); ok; ready, ok = w.waiting.due(time.Now()) {
				ready.queued = false
				w.enqueue(ready, 0)
			}
			for t, more = w.reads[p].first(); more && t.done; t, more = w.reads[p].first() {
				t.queued = false
			}
		})
		if !more {
			return false
		}
		landed, err := w.read(ctx, p, t)
		w.locked(func() {
			switch t.queued = false; {
			case err != nil:
				w.delay(t, w.Pace)
			case landed == nil:
				w.missed(t)
			default:
				w.match(t, landed)
			}
		})
		w.tell(ctx, t, false)
		return true
	}
}

// read spares a call for a transaction that two recipients list. A USDC payment names the wallet too,
// so it is also in the list of that wallet's SOL.
func (w *Watcher) read(ctx context.Context, p solana.Priority, t *transfer) (*solana.Landed, error) {
	var slot uint64
	w.locked(func() { slot = t.status.Slot })
	if landed, known := w.lately.Get(t.signature); known && slot != 0 && landed.Slot == slot {
		return landed, nil
	}
	landed, err := w.Chain.Transaction(ctx, p, t.signature)
	if err == nil && landed != nil {
		w.lately.Add(t.signature, landed)
	}
	return landed, err
}

// missed deals with a transaction that the server knows of and cannot show.
func (w *Watcher) missed(t *transfer) {
	t.misses++
	if t.misses == 1 && t.priority == solana.Paying {
		w.readDelay = min(w.readDelay+w.Pace/20, w.Pace*3/4)
	}
	if t.misses >= maxMisses && len(t.claims) == 0 {
		// A stranger's transaction must not hold up a recipient. If it is a payment, its reference finds it.
		w.finish(t)
		w.passOver(t.to)
		return
	}
	w.delay(t, w.Pace/4<<min(t.misses-1, 12))
}

// match notes which watches a transaction brought money to.
func (w *Watcher) match(t *transfer, landed *solana.Landed) {
	if t.misses == 0 && t.priority == solana.Paying {
		w.readDelay -= w.readDelay / 200
	}
	r, concerned := t.to, t.concerns()
	t.slot, t.landedAt, t.claims, t.arrivals, t.told = max(landed.Slot, 1), landed.BlockTime*1000, concerned, nil, nil
	for _, address := range landed.Named() {
		if named := r.watches[address]; named != nil {
			t.arrivals = append(t.arrivals, arrival{landed.Arrival(named.terms), named})
		}
	}
	// The money counts once, so an intent that it pays is asked before one that it does not.
	pays := func(a arrival) int {
		if !a.watch.paid && a.Units >= a.watch.terms.Units {
			return 0
		}
		return 1
	}
	slices.SortStableFunc(t.arrivals, func(a, b arrival) int { return pays(a) - pays(b) })

	var before uint64
	before, t.balance = landed.Balances(r.Holding)
	if len(t.arrivals) > 0 && before == r.explained || len(r.listed) > 0 && r.listed[0].Signature == t.signature {
		r.explained, r.explainedSlot = t.balance, t.slot
	}
	if len(t.concerns()) == 0 {
		w.finish(t)
	}
}
