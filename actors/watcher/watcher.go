// Package watcher searches the chain for payments, and reports them to their creators.
//
// It watches recipients and not intents, so its cost follows payments, not open checkouts. It takes no
// RPC answer as final, since a server can lag or leave things out without an error. A search is complete
// only when the transactions that were read explain every change in the recipient's balance.
//
//	polling.go      polls the recipients' balances, many to a call
//	ledger.go       adds up balances and transactions; a stretch that does not add up is a gap
//	listing.go      lists a recipient's transactions to close a gap, and asks again on other servers
//	references.go   searches by an intent's reference when the recipient's list cannot be relied on
//	reading.go      reads each transaction, and matches it to the intents that it names
//	statuses.go     follows hints and transactions until they are final or dropped
//	reporting.go    tells the creators
//	unexplained.go  tells the operator and the creator of a gap that stays open
//	ending.go       makes the last searches, and ends a watch
//	rescan.go       finds tips that have no watch, as after a restore
//
// What to search for is in the store, so the search outlives actors, restarts and moves. Only its
// progress is in memory. Two nodes may search at once, since a report can be repeated.
package watcher

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"golang.org/x/sync/singleflight"
	"google.golang.org/protobuf/proto"

	"tipstack/actors/pb"
	"tipstack/internal/solana"
	"tipstack/persistence"
)

// Config is what a watcher works with.
type Config struct {
	Records persistence.Reader
	Chain   *solana.Client
	Log     *slog.Logger
	// Now is the clock of the rules. It times the life of a watch, and when a transaction counts as missing.
	Now func() time.Time
	// Pace is how often a balance is polled while somebody waits. All retries are multiples of it, in real time.
	Pace time.Duration
	// Owns reports whether a creator's partition is on this node.
	Owns func(creatorID string) bool
	// Placement returns another number whenever partitions may have moved. It is nil if they never do.
	Placement func() uint64
	// Report tells a creator what was found for an intent. An error is a *pb.Refusal.
	Report func(ctx context.Context, creatorID string, report *pb.ReportPayment) error
	// Tell is Report for the messages that are about no intent. If it is nil, they are not sent.
	Tell func(ctx context.Context, creatorID string, message proto.Message) error
}

// Watcher searches for the payments of the creators whose partitions are on this node.
type Watcher struct {
	Config
	// unknown has the intents that were nudged before their watches were loaded.
	unknown chan nudge
	// lately has the transactions that were read last, by signature.
	lately *lru.Cache[string, *solana.Landed]
	// fetching lets two recipients that read one transaction at the same time share the call.
	fetching singleflight.Group

	// mu guards the rest, and every watch, recipient and transfer. No call or report is made under it.
	mu          sync.Mutex
	watches     map[string]*watch // by intent id
	references  map[string]*watch
	recipients  map[solana.Holding]*recipient
	unpaid      map[string]int // by client
	unexplained map[*recipient]bool
	// readDelay is how long after a hint the servers seem able to show the transaction. Their index lags.
	readDelay time.Duration

	// Each kind of work has a queue of what is due for it.
	toPoll, toList, toListRoutinely, toReport *queue[*recipient]
	toSearch, toEnd                           *queue[*watch]
	toCheck, toReadLater                      *queue[*transfer]
	toRead                                    map[solana.Priority]*queue[*transfer]
}

// New returns a watcher that makes no call until Run.
func New(c Config) *Watcher {
	lately, _ := lru.New[string, *solana.Landed](1024) // the size is positive
	w := &Watcher{
		Config: c, lately: lately, unknown: make(chan nudge, 1024),
		watches: map[string]*watch{}, references: map[string]*watch{},
		recipients: map[solana.Holding]*recipient{}, unpaid: map[string]int{}, unexplained: map[*recipient]bool{},
	}
	realTime := clock{now: time.Now}
	rulesTime := clock{now: c.Now, longestSleep: reloadPaces * c.Pace}
	// A read is due at once. Its time only gives it a place in the line.
	noWait := clock{now: func() time.Time { return time.Now().AddDate(1, 0, 0) }}

	w.toPoll, w.toList, w.toReport = newQueue[*recipient](&w.mu, realTime), newQueue[*recipient](&w.mu, realTime), newQueue[*recipient](&w.mu, realTime)
	w.toListRoutinely = newQueue[*recipient](&w.mu, rulesTime)
	w.toSearch, w.toEnd = newQueue[*watch](&w.mu, realTime), newQueue[*watch](&w.mu, rulesTime)
	w.toCheck, w.toReadLater = newQueue[*transfer](&w.mu, realTime), newQueue[*transfer](&w.mu, realTime)
	w.toRead = map[solana.Priority]*queue[*transfer]{solana.Paying: newQueue[*transfer](&w.mu, noWait), solana.Found: newQueue[*transfer](&w.mu, noWait)}
	return w
}

// Run searches until ctx ends. Each kind of work has its own goroutines, so one that waits for its part
// of the RPC allowance holds up no other.
func (w *Watcher) Run(ctx context.Context) {
	var running sync.WaitGroup
	start := func(goroutines int, work func()) {
		for range goroutines {
			running.Go(work)
		}
	}
	start(1, func() { w.followStore(ctx) })
	start(1, func() {
		w.toPoll.serveBatches(ctx, batching{most: solana.MaxAccounts, early: w.Pace / 2, every: w.Pace}, w.poll)
	})
	start(2, func() { w.toList.serve(ctx, w.listGaps) })
	start(1, func() { w.toListRoutinely.serve(ctx, w.listRoutinely) })
	start(1, func() { w.toSearch.serve(ctx, w.searchInDoubt) })
	start(1, func() { w.toReadLater.serve(ctx, w.readNow) })
	start(4, func() { w.toRead[solana.Paying].serve(ctx, w.read) })
	start(4, func() { w.toRead[solana.Found].serve(ctx, w.read) })
	start(1, func() {
		w.toCheck.serveBatches(ctx, batching{most: solana.MaxStatuses, early: w.Pace / 2, every: w.Pace / 4}, w.checkStatuses)
	})
	start(8, func() { w.toReport.serve(ctx, w.report) })
	start(1, func() { w.toEnd.serve(ctx, w.tryToEnd) })
	running.Wait()
}

// locked runs f under the lock.
func (w *Watcher) locked(f func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	f()
}

// afterFailure is the time at which to repeat a call that has failed.
func (w *Watcher) afterFailure(err error) time.Time {
	wait := w.Pace
	if unavailable, ok := errors.AsType[*solana.Unavailable](err); ok && unavailable.Lasting {
		wait = max(wait, unavailable.Wait) // after other failures, the client itself waits
	}
	return time.Now().Add(wait)
}

// TermsOf converts an intent's stored terms to those that package solana takes.
func TermsOf(intentID string, t *pb.Terms) solana.Terms {
	return solana.Terms{Reference: cmp.Or(t.Reference, solana.Reference(intentID)), Recipient: t.Recipient, Mint: t.Mint, Units: t.Units, Sender: t.Sender}
}
