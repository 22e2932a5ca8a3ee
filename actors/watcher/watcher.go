// Package watcher searches the chain for payments, and reports them to their creators.
//
// Its cost follows payments, not open checkouts, because it watches recipients and not intents:
//
//	balances.go   polls the recipients' balances, a hundred to a call
//	listing.go    lists the new transactions of a recipient whose balance has moved
//	reading.go    reads each of those once, and matches it to the intents that it names
//	settling.go   follows hints and payments until they are final, 256 to a call
//
// What to search for is in the store, so the search outlives actors, restarts and moves; only its
// progress is in memory. Two nodes may search at once, since a report can be repeated.
package watcher

import (
	"context"
	"log/slog"
	"sync"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"tipstack/actors/pb"
	"tipstack/internal/periodic"
	"tipstack/internal/solana"
	"tipstack/persistence"
)

// Config is what a watcher works with.
type Config struct {
	Records persistence.Reader
	Chain   *solana.Client
	Log     *slog.Logger
	// Now is the clock of the rules, which times whatever takes minutes. The rest goes by Pace, which is
	// how often a balance is polled while somebody waits.
	Now  func() time.Time
	Pace time.Duration
	// Owns reports whether a creator's partition is on this node. Placement changes when that may have.
	Owns      func(creatorID string) bool
	Placement func() uint64
	// Report tells a creator what was found. An error is a *pb.Refusal.
	Report func(ctx context.Context, creatorID string, report *pb.ReportPayment) error
}

// Watcher searches for the payments of the creators whose partitions are on this node.
type Watcher struct {
	Config
	// unknown has the intents that were nudged before their watches were loaded.
	unknown chan nudge

	// mu guards the rest, and every watch, recipient and transfer. No call or report is made under it.
	mu         sync.Mutex
	watches    map[string]*watch // by intent id
	recipients map[solana.Holding]*recipient
	unpaid     map[string]int // by client

	// These go by real time,
	polls, moved queue[*recipient]
	lookups      queue[*watch]
	waiting      queue[*transfer]
	// these by Now,
	routine queue[*recipient]
	// and these only give an order.
	reads [solana.Paying + 1]queue[*transfer]

	unsettled map[*transfer]bool
	// readDelay is how far the server's transactions seem to lag behind its statuses.
	readDelay time.Duration
	// lately is the transactions that were read last, by signature.
	lately *lru.Cache[string, *solana.Landed]
}

// New returns a watcher that makes no call until Run.
func New(c Config) *Watcher {
	lately, _ := lru.New[string, *solana.Landed](1024) // the size is positive
	return &Watcher{
		Config: c, lately: lately, unknown: make(chan nudge, 1024),
		watches: map[string]*watch{}, recipients: map[solana.Holding]*recipient{}, unpaid: map[string]int{}, unsettled: map[*transfer]bool{},
	}
}

// Run searches until ctx ends. Each kind of call has workers of its own for each priority, so one that
// waits for its part of the budget holds up no other.
func (w *Watcher) Run(ctx context.Context) {
	var running sync.WaitGroup
	workers := func(n int, interval time.Duration, work func(context.Context) (more bool)) {
		for range n {
			running.Go(func() {
				periodic.Run(ctx, interval, func() {
					for work(ctx) && ctx.Err() == nil { //nolint:revive // the condition is the work
					}
				})
			})
		}
	}
	running.Go(func() { w.followStore(ctx) })
	workers(1, w.Pace, w.pollBalances)
	workers(2, w.Pace/10, w.listMoved)
	workers(1, w.Pace/4, w.listRoutinely)
	workers(1, w.Pace/4, w.lookUp)
	workers(4, w.Pace/10, w.reader(solana.Paying))
	workers(4, w.Pace/10, w.reader(solana.Found))
	workers(1, w.Pace/4, w.settler())
	running.Wait()
}

// locked runs f under the lock.
func (w *Watcher) locked(f func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	f()
}

// TermsOf is an intent's terms as the chain is asked about them.
func TermsOf(intentID string, t *pb.Terms) solana.Terms {
	return solana.Terms{Reference: solana.Reference(intentID), Recipient: t.Recipient, Mint: t.Mint, Units: t.Units, Sender: t.Sender}
}
