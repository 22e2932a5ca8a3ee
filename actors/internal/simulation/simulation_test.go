package simulation

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/actors/pb"
	"tipstack/internal/solana"
	"tipstack/persistence"
)

var (
	firstSeed = flag.Uint64("seed", 1, "the first seed")
	seeds     = flag.Uint64("seeds", 60, "how many seeds to run")
)

// totals are counted over all seeds, to show that the runs reach the cases that matter.
type totals struct {
	sync.Mutex
	payments, traceless, recovered, calls int
}

func TestEveryPaymentIsRecordedOnceWhateverProvidersDo(t *testing.T) {
	defer debug.SetGCPercent(debug.SetGCPercent(800)) // the heap is small, and most of the time would go to collecting it
	var sum totals
	t.Run("seed", func(t *testing.T) {
		for seed := *firstSeed; seed < *firstSeed+*seeds; seed++ {
			t.Run(fmt.Sprint(seed), func(t *testing.T) {
				t.Parallel()
				synctest.Test(t, func(t *testing.T) { run(t, seed, &sum) })
			})
		}
	})
	t.Logf("%d payments landed. %d were left to a rescan after a restore, and %d because no answer showed a trace of them. %d RPC calls.",
		sum.payments, sum.recovered-sum.traceless, sum.traceless, sum.calls)
	assert.GreaterOrEqual(t, sum.payments, int(*seeds)/2, "too few payments landed for the runs to show anything")
}

func run(t *testing.T, seed uint64, sum *totals) {
	d := dice{rand.New(rand.NewPCG(seed, 0))}
	w := newWorld(t, d)
	defer func() {
		w.current().kill()
		time.Sleep(time.Minute) // calls that were under way run to their end
		if t.Failed() || *seeds == 1 {
			t.Log("the story:\n" + strings.Join(w.story, "\n"))
		}
	}()
	play := func(times int, character func(dice)) {
		for range times {
			own := d.fork()
			w.characters.Go(func() { character(own) })
		}
	}
	play(2+d.IntN(4), w.pay)
	play(d.IntN(4), w.meddle)
	play(1, w.operate)
	w.characters.Wait()

	time.Sleep(time.Until(w.truthAt))
	n := w.current()
	// A watch may wait a week for a transaction that was dropped, and then get its extra week.
	for limit := time.Now().Add(17 * day); len(all[pb.Watch](n.store, persistence.Watches)) > 0; time.Sleep(time.Hour) {
		require.True(t, time.Now().Before(limit), "a watch does not end, though a provider tells the truth")
	}
	assert.Zero(t, n.watcher.Unexplained())
	w.checkRecords(n, sum)
}

// checkOffer runs when a payer has been handed a transaction that was asked for at a time.
func (w *world) checkOffer(i *intent, offered *solana.Transfer, askedAt time.Time) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if i.watchedAt.IsZero() || w.undoneByRestore(i.watchedAt) {
		i.watchedAt = time.Now()
	}
	assert.Greater(w.t, offered.LastValidBlockHeight, w.chain.slotAt(askedAt), "a transaction was handed out that could not land")
	for _, p := range i.payments {
		if p.paid() && p.inFull && w.couldKnow(i, p, askedAt) {
			w.t.Errorf("%s was offered again at %s, though the service could know of %s", i.id, askedAt.Sub(w.chain.began), p.signature)
		}
	}
}

func (w *world) undoneByRestore(at time.Time) bool {
	return at.After(w.restoredTo.Add(-solana.Patience)) && at.Before(w.restoredAt)
}

// couldKnow reports whether, at a time, the service had been told of a payment or could have found it by asking.
func (w *world) couldKnow(i *intent, p *payment, at time.Time) bool {
	forgotten := w.undoneByRestore(p.offeredAt)
	if read, ok := w.firstRead[p.transaction]; ok && !forgotten && at.Sub(read) > time.Second {
		return true
	}
	// A server may be a little behind and still count as current.
	if at.Sub(p.landedAt) < solana.DefaultMaxLag+5*time.Second {
		return false
	}
	allWell := !slices.ContainsFunc(w.providers, func(server *provider) bool {
		return slices.ContainsFunc(server.faults, func(f fault) bool { return f.from.Before(time.Now()) && f.until.After(at.Add(-time.Minute)) })
	})
	if allWell {
		return true
	}
	// Otherwise only balances show it. That takes a record of what the payer held before, and it fails if
	// other money has both refilled the payer's wallet and left the recipient's.
	since := p.offeredAt.Add(-time.Minute)
	if forgotten && i.isPayout && i.watchedAt.Before(w.restoredTo) {
		forgotten, since = false, i.watchedAt.Add(-time.Minute)
	}
	return !forgotten && (!w.movedSince(since, p.from, p, false) || !w.movedSince(since, p.to, p, true))
}

// records returns the id of each record in the store by its signature, and checks that each is there once
// and belongs to a payment that really landed.
func (w *world) records(n *node) map[string]string {
	ids := map[string]string{}
	add := func(signature, id string, units uint64) {
		assert.NotContains(w.t, ids, signature, "recorded twice")
		ids[signature] = id
		landed := w.chain.bySignature[signature]
		if assert.True(w.t, landed != nil && landed.paid(), "%s is recorded, but brought no money", signature) {
			assert.Equal(w.t, landed.units, units, signature)
		}
	}
	for _, c := range w.creators {
		for _, tip := range all[pb.Tip](n.store, persistence.TipsAfter(c.id, 0)) {
			add(tip.Signature, tip.Id, max(tip.Units, tip.ReceivedUnits))
		}
		for _, r := range all[pb.TipReceipt](n.store, persistence.ReceiptsAfter(c.id, 0)) {
			add(r.Signature, r.Id, r.ReceivedUnits)
		}
		for _, p := range all[pb.Payment](n.store, persistence.Payments(c.id)) {
			if p.Payout != nil && p.State == pb.Payment_CONFIRMED {
				add(p.Signature, "", p.Terms.Units)
			}
		}
	}
	return ids
}

func (w *world) checkRecords(n *node, sum *totals) {
	t, recorded := w.t, w.records(n)
	var payments, traceless int
	var forRescan []string
	for _, i := range w.intents {
		stored := new(pb.Payment)
		_, err := n.store.Get(persistence.PaymentKey(i.creator.id, i.id), stored)
		require.NoError(t, err)
		assert.NotEqual(t, pb.Payment_PROCESSING, stored.State, i.id)
		if stored.State == pb.Payment_CONFIRMED {
			assert.True(t, slices.ContainsFunc(i.payments, func(p *payment) bool { return p.signature == stored.Signature && p.paid() && p.inFull }),
				"%s is confirmed, but was not paid", i.id)
		}
		for _, p := range i.payments {
			if !p.paid() {
				continue
			}
			payments++
			switch _, found := recorded[p.signature]; {
			case found:
				continue
			case w.undoneByRestore(i.watchedAt):
			case !i.isPayout && w.sweptWhole[p.transaction] && !w.shownInTime(n, i, p):
				// The balance is as if it had never come, and every list that was asked for lacked it.
				traceless++
			default:
				t.Errorf("%s paid %s, and is not recorded", p.signature, i.id)
			}
			if !i.isPayout {
				forRescan = append(forRescan, p.signature)
			}
		}
	}

	time.Sleep(time.Minute) // a rescan takes only transactions that are final
	recovered := w.rescanAll(n)
	assert.Zero(t, w.rescanAll(n), "a second rescan recorded something")
	recorded = w.records(n)
	for _, signature := range forRescan {
		assert.Contains(t, recorded, signature, "a rescan did not find it")
	}
	for signature, id := range w.idsBeforeRestore {
		assert.Equal(t, id, recorded[signature], "%s has another id after the restore", signature)
	}

	sum.Lock()
	defer sum.Unlock()
	w.locked(func() { sum.calls += w.calls })
	sum.payments, sum.traceless, sum.recovered = sum.payments+payments, sum.traceless+traceless, sum.recovered+recovered
}

// shownInTime reports whether any answer named a payment between the node's last start and the end of the watch.
func (w *world) shownInTime(n *node, i *intent, p *payment) bool {
	ended, _ := w.watchEnded.Load(i.id)
	return slices.ContainsFunc(w.shown[p.transaction], func(at time.Time) bool { return at.After(n.startedAt) && at.Before(ended.(time.Time)) })
}

func (w *world) rescanAll(n *node) (recovered int) {
	for _, c := range w.creators {
		found, err := n.rescan(c, w.chain.began)
		require.NoError(w.t, err)
		recovered += found
	}
	return recovered
}
