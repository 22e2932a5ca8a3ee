package watcher

import (
	"context"
	"maps"
	"time"

	"google.golang.org/protobuf/proto"

	"tipstack/actors/pb"
	"tipstack/internal/solana"
	"tipstack/persistence"
)

// reloadPaces is how often all watches are read again while no partition moves.
const reloadPaces = 30

// followStore loads the watches at the start, when partitions have moved, and now and again.
func (w *Watcher) followStore(ctx context.Context) {
	interval, placement := reloadPaces*w.Pace, func() uint64 { return 0 }
	if w.Placement != nil {
		interval, placement = w.Pace/4, w.Placement
	}
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	var loadedFor uint64
	var loadedAt time.Time
	for {
		if now := placement(); now != loadedFor || time.Since(loadedAt) >= reloadPaces*w.Pace-interval/2 {
			loadedFor, loadedAt = now, time.Now()
			if err := w.reload(); err != nil {
				w.Log.Warn("the payments to watch could not be listed", "error", err)
			}
		}
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		case n := <-w.unknown:
			if stored := new(pb.Watch); w.get(persistence.WatchKey(n.intentID), stored) {
				w.load(map[string]*pb.Watch{n.intentID: stored})
				w.nudge(n)
			}
		}
	}
}

// get reports whether a record was read. The store logs its own failures.
func (w *Watcher) get(key persistence.Key, into proto.Message) bool {
	version, err := w.Records.Get(key, into)
	return err == nil && version != persistence.Absent
}

// reload adds the stored watches of this node's creators. It drops the others, unless somebody on this
// node is waiting for them.
func (w *Watcher) reload() error {
	var stray map[string]*watch
	w.locked(func() { stray = maps.Clone(w.watches) })
	missing := map[string]*pb.Watch{}
	err := w.Records.Scan(persistence.Watches, func(r persistence.Record) (bool, error) {
		id := persistence.WatchedIntent(r.Key)
		if known := stray[id]; known != nil {
			if w.Owns(known.creatorID) {
				delete(stray, id)
			}
		} else if stored := new(pb.Watch); proto.Unmarshal(r.Value, stored) == nil && w.Owns(stored.CreatorId) {
			missing[id] = stored
		}
		return true, nil
	})
	if err != nil {
		return err
	}
	w.load(missing)
	w.locked(func() {
		for _, other := range stray {
			if time.Since(other.wantedAt) > reloadPaces*w.Pace {
				w.drop(other)
			}
		}
	})
	return nil
}

// load adds stored watches, whose payments may have landed already. The watches of one recipient are
// added together, so that no transaction is read for some of them only.
func (w *Watcher) load(stored map[string]*pb.Watch) {
	payments, notices := map[string]*pb.Payment{}, map[string][]*pb.Unexplained{}
	for id, one := range stored {
		payments[id] = w.storedPayment(one.CreatorId, id)
		if _, read := notices[one.CreatorId]; !read {
			notices[one.CreatorId] = w.storedNotices(one.CreatorId)
		}
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	var added []*watch
	for id, one := range stored {
		if loaded := w.add(id, one); loaded != nil {
			added = append(added, loaded)
			if r := loaded.to; len(r.transfers)+len(r.finished) > 0 || r.routineFrom[1] != 0 {
				w.distrustLedger(loaded) // its payment may have been taken for a stranger's transaction
			}
		}
	}
	for _, loaded := range added {
		for _, seen := range loaded.to.noticeIn(notices[loaded.creatorID]).GetBalances() {
			if loaded.slot != 0 && seen.Slot > loaded.slot {
				loaded.to.ledger.observe(seen.Slot, seen.Units)
			}
		}
		w.resume(loaded, payments[loaded.intentID])
		w.takeHint(loaded, payments[loaded.intentID].Hint)
	}
}

// storedPayment is empty if the record cannot be read.
func (w *Watcher) storedPayment(creatorID, intentID string) *pb.Payment {
	p := new(pb.Payment)
	w.get(persistence.PaymentKey(creatorID, intentID), p)
	return p
}

// resume takes up the transactions that a stored payment is waiting for. The chain has called each of them
// successful, to this watcher before a restart or to another node.
func (w *Watcher) resume(open *watch, p *pb.Payment) {
	signatures := p.Unread
	switch {
	case open.ended():
		return
	case p.State == pb.Payment_CONFIRMED:
		w.markPaid(open)
	case p.State == pb.Payment_PROCESSING:
		signatures = append(signatures, p.Signature)
	}
	for _, signature := range signatures {
		t := w.track(open.to, signature, open)
		t.priority, t.succeeded = solana.Paying, true
		w.schedule(t)
	}
}
