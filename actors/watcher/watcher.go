// Package watcher searches the chain for payments, and reports them to their creators.
package watcher

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"google.golang.org/protobuf/proto"

	"tipstack/actors/pb"
	"tipstack/internal/periodic"
	"tipstack/internal/solana"
	"tipstack/persistence"
)

const (
	workers     = 4
	lookTimeout = time.Minute
	rescanEvery = 3 * time.Second

	// A payment is looked for often while somebody waits for it, and ever more seldom after.
	shortestGap = 2 * time.Second
	longestGap  = time.Hour
)

// Config is what a watcher works with.
type Config struct {
	Records persistence.Reader
	Chain   *solana.Client
	Log     *slog.Logger
	Now     func() time.Time
	// Owns reports whether a creator's partition is on this node.
	Owns func(creatorID string) bool
	// Report tells a creator what was found. An error is a *pb.Refusal.
	Report func(ctx context.Context, creatorID string, report *pb.ReportPayment) error
}

// Watcher searches the chain for the payments of the creators whose partitions are on this node.
// What to search for is in the store, so the search outlives actors, restarts and moves; only its
// schedule is in memory. Two nodes may search at once, since a report can be repeated.
type Watcher struct {
	Config
	mu      sync.Mutex
	watches map[string]*watch // by intent id
}

type watch struct {
	intentID         string
	wantedAt, lookAt time.Time // when somebody last cared, and when the last look ended
	hint             string
	busy             bool

	// These belong to the worker that set busy.
	search   solana.Search
	reported *pb.ReportPayment
}

// New returns a watcher that does nothing until Run.
func New(c Config) *Watcher { return &Watcher{Config: c, watches: map[string]*watch{}} }

// Run searches until ctx ends.
func (w *Watcher) Run(ctx context.Context) {
	var running sync.WaitGroup
	running.Go(func() { periodic.Run(ctx, rescanEvery, w.rescan) })
	for range workers {
		running.Go(func() {
			periodic.Run(ctx, shortestGap/10, func() {
				for due, hint := w.next(); due != nil && w.visit(ctx, due, hint); {
					due, hint = w.next()
				}
			})
		})
	}
	running.Wait()
}

// Nudge says that somebody waits for a payment. Without a chain there is no watcher to tell.
func (w *Watcher) Nudge(intentID, hint string) {
	if w == nil {
		return
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	now := time.Now()
	if w.watches[intentID] == nil {
		w.watches[intentID] = &watch{intentID: intentID, lookAt: now}
	}
	w.watches[intentID].wantedAt = now
	if hint != "" {
		w.watches[intentID].hint = hint
	}
}

// rescan picks up the watches that this node has not met, after a start or a move.
func (w *Watcher) rescan() {
	stored := new(pb.Watch)
	err := w.Records.Scan(persistence.Watches, func(r persistence.Record) (bool, error) {
		id := persistence.WatchedIntent(r.Key)
		w.mu.Lock()
		defer w.mu.Unlock()
		if w.watches[id] == nil && proto.Unmarshal(r.Value, stored) == nil && w.Owns(stored.CreatorId) {
			// Its first gap is cut short, since it may have been paid while nobody looked.
			found := &watch{intentID: id, wantedAt: time.Now().Add(-w.Now().Sub(time.UnixMilli(stored.Since)))}
			found.lookAt = time.Now().Add(-found.gap())
			w.watches[id] = found
		}
		return true, nil
	})
	if err != nil {
		w.Log.Warn("the payments to watch could not be listed", "error", err)
	}
}

func (w *watch) gap() time.Duration {
	return min(max(time.Since(w.wantedAt)/4, shortestGap), longestGap)
}

// next claims the watch that is most overdue for its gap. So fresh payments go first when the budget
// is short, and old ones still get their turn.
func (w *Watcher) next() (due *watch, hint string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	most := 1.0
	for _, candidate := range w.watches {
		if overdue := float64(time.Since(candidate.lookAt)) / float64(candidate.gap()); overdue >= most && !candidate.busy {
			due, most = candidate, overdue
		}
	}
	if due == nil {
		return nil, ""
	}
	due.busy = true
	return due, due.hint
}

// visit takes one look, and reports whether it worked. One that fails stays due.
func (w *Watcher) visit(ctx context.Context, due *watch, hint string) bool {
	stored := new(pb.Watch)
	version, err := w.Records.Get(persistence.WatchKey(due.intentID), stored)
	ours := version != persistence.Absent && w.Owns(stored.CreatorId)
	var soon bool
	if ours {
		soon, err = w.look(ctx, due, stored, hint)
	}
	if err != nil {
		pause := shortestGap
		if unavailable, ok := errors.AsType[*solana.Unavailable](err); ok {
			pause = max(pause, unavailable.Wait)
		}
		select {
		case <-ctx.Done():
		case <-time.After(pause):
		}
	}

	w.mu.Lock()
	defer w.mu.Unlock()
	due.busy = false
	switch {
	case err != nil:
		due.lookAt = time.Now().Add(-due.gap()) // behind the others that are due
	case !ours:
		delete(w.watches, due.intentID)
	case soon:
		due.lookAt, due.wantedAt = time.Now(), time.Now()
	default:
		due.lookAt = time.Now()
	}
	return err == nil && ctx.Err() == nil
}

// look tells the creator what has changed on the chain, and reports whether more is about to.
func (w *Watcher) look(ctx context.Context, due *watch, stored *pb.Watch, hint string) (soon bool, err error) {
	ctx, cancel := context.WithTimeout(ctx, lookTimeout)
	defer cancel()
	// Only a whole look that began after the watch's end may end it, however long the RPC was down.
	last := w.Now().UnixMilli() >= stored.Until
	seen, err := due.search.Look(ctx, w.Chain, TermsOf(due.intentID, stored.Terms), hint)
	if err != nil {
		return false, err
	}
	report := &pb.ReportPayment{IntentId: due.intentID, Signature: seen.Signature, Sender: seen.Payer}
	switch {
	case seen.Final:
		report.State = pb.Payment_CONFIRMED
	case seen.Signature != "":
		report.State = pb.Payment_PROCESSING
	case !seen.Complete:
		return false, nil
	default:
		report.GiveUp = last
	}
	if proto.Equal(report, due.reported) {
		return seen.Signature != "", nil
	}
	due.reported = nil // a report that is not answered may still be stored
	err = w.Report(ctx, stored.CreatorId, report)
	if refusal, ok := errors.AsType[*pb.Refusal](err); ok && refusal.Title == pb.ErrSignatureUsed.Title {
		due.search.Reject(seen.Signature)
		return true, nil
	}
	if err == nil {
		due.reported = report
	}
	return seen.Signature != "", err
}

// TermsOf is an intent's terms as the chain is asked about them.
func TermsOf(intentID string, t *pb.Terms) solana.Terms {
	return solana.Terms{Reference: solana.Reference(intentID), Recipient: t.Recipient, Mint: t.Mint, Units: t.Units, Sender: t.Sender}
}
