package watcher

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"tipstack/actors/pb"
	"tipstack/internal/solana"
	"tipstack/persistence"
)

const (
	// reloadPaces is how seldom all watches are read again while no partition moves.
	reloadPaces = 30
	// maxHints bounds the calls that one intent's false hints can cause.
	maxHints = 4
)

// watch is one intent that money may arrive for.
type watch struct {
	intentID, creatorID string
	terms               solana.Terms
	until               time.Time
	to                  *recipient
	// client is the address that opened it, until it is paid.
	client   string
	paid     bool
	wantedAt time.Time // when somebody last asked about it
	triedAt  time.Time // when it was last looked for by reference
	hints    []string

	// missedAt is when the recipient's list last passed over something that could be this intent's payment.
	// It is zero unless the watch needs a look by reference, of which the last began at lookedAt. Both go by Now.
	missedAt, lookedAt time.Time
}

// recipient is one wallet's money in one token, and all the intents that pay into it.
type recipient struct {
	solana.Holding
	watches  map[string]*watch // by reference
	wantedAt time.Time
	openedAt time.Time // of its newest watch, by Now

	// balance is what the last poll found, and explained what the transactions read so far lead to.
	balance, movedSlot       uint64
	explained, explainedSlot uint64
	polledAt                 time.Time
	tries                    int // lists since the balance moved

	// Every transaction before the slot from has been dealt with. It is 0 until a slot is known.
	from      uint64
	listing   bool
	listed    []solana.Status // the last list, newest first
	listedAt  time.Time       // when that began, by Now
	coveredAt time.Time       // the same for the last list that has been read in full
	transfers map[string]*transfer
}

type nudge struct{ intentID, hint string }

// Add takes a watch that has just been stored, for which no transaction has left yet.
func (w *Watcher) Add(intentID string, stored *pb.Watch, client string) {
	w.locked(func() {
		if added := w.add(intentID, stored, true); added != nil && client != "" {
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
	if n.hint != "" && !slices.Contains(wanted.hints, n.hint) && len(wanted.hints) < maxHints {
		wanted.hints = append(wanted.hints, n.hint)
		w.hint(wanted, n.hint)
	}
	return true
}

func (w *Watcher) want(wanted *watch, at time.Time) {
	wanted.wantedAt = at
	if r := wanted.to; at.After(r.wantedAt) {
		r.wantedAt = at
		w.polls.by(r, r.polledAt.Add(w.gapSince(at)))
	}
	if !wanted.missedAt.IsZero() {
		w.lookups.by(wanted, wanted.triedAt.Add(w.gapSince(at)))
	}
}

// gapSince is the time between two looks for something: short while somebody waits, and ever longer after.
func (w *Watcher) gapSince(wantedAt time.Time) time.Duration {
	return min(max(time.Since(wantedAt)/4, w.Pace), 150*w.Pace)
}

// add returns nil for a watch that it has already. Of those that are not fresh, the oldest must come first.
func (w *Watcher) add(intentID string, stored *pb.Watch, fresh bool) *watch {
	if w.watches[intentID] != nil {
		return nil
	}
	holding, since := solana.Holding{Wallet: stored.Terms.Recipient, Mint: stored.Terms.Mint}, time.UnixMilli(stored.Since)
	r := w.recipients[holding]
	if r == nil {
		r = &recipient{Holding: holding, watches: map[string]*watch{}, transfers: map[string]*transfer{}}
		w.recipients[holding] = r
	}
	added := &watch{intentID: intentID, creatorID: stored.CreatorId, terms: TermsOf(intentID, stored.Terms), until: time.UnixMilli(stored.Until), to: r}
	if r.from == 0 {
		r.from, r.movedSlot, r.balance, r.explained = stored.Slot, stored.Slot, stored.Balance, stored.Balance
	}
	if begun := r.listing || !r.listedAt.IsZero() || len(r.transfers) > 0; !fresh && (begun || stored.Slot == 0 || stored.Slot < r.from) {
		added.missedAt = w.Now()
	}
	w.watches[intentID], r.watches[added.terms.Reference] = added, added
	if since.After(r.openedAt) {
		r.openedAt = since
	}
	w.routine.by(r, since.Add(firstRoutine))
	w.want(added, time.Now().Add(-max(0, w.Now().Sub(since))))
	return added
}

func (w *Watcher) markPaid(paid *watch) {
	if paid.client != "" {
		if w.unpaid[paid.client]--; w.unpaid[paid.client] == 0 {
			delete(w.unpaid, paid.client)
		}
	}
	paid.client, paid.paid = "", true
}

func (w *Watcher) drop(ended *watch) {
	if w.watches[ended.intentID] != ended {
		return
	}
	w.markPaid(ended)
	w.lookups.remove(ended)
	r := ended.to
	delete(w.watches, ended.intentID)
	delete(r.watches, ended.terms.Reference)
	if len(r.watches) > 0 {
		return
	}
	delete(w.recipients, r.Holding)
	w.polls.remove(r)
	w.moved.remove(r)
	w.routine.remove(r)
	for _, t := range r.transfers {
		w.finish(t)
	}
}

// followStore loads the watches at the start, when partitions have moved, and now and again.
func (w *Watcher) followStore(ctx context.Context) {
	ticker := time.NewTicker(w.Pace / 4)
	defer ticker.Stop()
	var placement uint64
	var loadedAt time.Time
	for {
		if now := w.Placement(); now != placement || time.Since(loadedAt) > reloadPaces*w.Pace {
			placement, loadedAt = now, time.Now()
			if err := w.reload(); err != nil {
				w.Log.Warn("the payments to watch could not be listed", "error", err)
			}
		}
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		case n := <-w.unknown:
			stored := new(pb.Watch)
			if version, err := w.Records.Get(persistence.WatchKey(n.intentID), stored); err == nil && version != persistence.Absent {
				w.locked(func() { w.add(n.intentID, stored, false) })
				w.nudge(n)
			}
		}
	}
}

// reload adds the stored watches of this node's creators, and drops the others unless somebody waits here.
func (w *Watcher) reload() error {
	var stray map[string]*watch
	w.locked(func() { stray = maps.Clone(w.watches) })
	unmet := map[string]*pb.Watch{}
	err := w.Records.Scan(persistence.Watches, func(r persistence.Record) (bool, error) {
		id := persistence.WatchedIntent(r.Key)
		if known := stray[id]; known != nil {
			if w.Owns(known.creatorID) {
				delete(stray, id)
			}
		} else if stored := new(pb.Watch); proto.Unmarshal(r.Value, stored) == nil && w.Owns(stored.CreatorId) {
			unmet[id] = stored
		}
		return true, nil
	})
	if err != nil {
		return err
	}
	oldestFirst := slices.SortedFunc(maps.Keys(unmet), func(a, b string) int { return cmp.Compare(unmet[a].Slot, unmet[b].Slot) })
	w.locked(func() {
		for _, id := range oldestFirst {
			w.add(id, unmet[id], false)
		}
		for _, other := range stray {
			if time.Since(other.wantedAt) > reloadPaces*w.Pace {
				w.drop(other)
			}
		}
	})
	return nil
}
