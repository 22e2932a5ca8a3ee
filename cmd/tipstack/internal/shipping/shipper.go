package shipping

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"filippo.io/age"
	"github.com/klauspost/compress/zstd"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"tipstack/internal/masterkey"
	"tipstack/internal/objectstore"
	"tipstack/persistence"
)

const (
	// tick is how often each part of a Shipper looks for work.
	tick = time.Second
	// A generation that has changes is replaced after renewAfter, or after mostChangesFiles files. That limits
	// how long a restore takes, and lets old data expire.
	renewAfter       = 24 * time.Hour
	mostChangesFiles = 10_000
)

// Store is what a Shipper needs of persistence.Local or persistence.Replicated.
type Store interface {
	persistence.Store
	OpenFeed(now func() time.Time) (*persistence.Feed, error)
}

// Config holds a Shipper's dependencies.
type Config struct {
	Store      Store
	Folder     *persistence.Folder
	Place      objectstore.Store
	Recipients []age.Recipient
	// Keep is how far back a restore must be able to go.
	Keep time.Duration
	// Keys returns the live master keys.
	Keys func() []masterkey.Key
	// Leads reports whether this node is the one that must ship: a node that runs alone, or a cluster's leader.
	Leads func() bool
	// Alert tells the operator that no change since some moment is shipped. It is called until it succeeds, and
	// then not again before shipping has worked.
	Alert func(ctx context.Context, since time.Time, cause error) error
	Log   *slog.Logger
}

// Shipper ships a node's data. It starts a new generation whenever it cannot be sure that the last one is complete.
//
// A generation goes on until a newer one is whole, even on a node that has stopped leading. So neither a renewal nor
// a change of leader leaves changes unshipped while the new copy is on its way. The nodes of a cluster learn of
// each other's generations from two records in the store.
type Shipper struct {
	Config
	compressor *zstd.Encoder
	cancel     context.CancelFunc
	running    sync.WaitGroup
	stopping   atomic.Bool
	// pruneAfter gets each generation that has become whole.
	pruneAfter chan generation

	mu      sync.Mutex
	uploads []*upload // oldest first
	// uncoveredSince is the moment from which a leader lacks a whole generation. It is zero on other nodes.
	uncoveredSince time.Time
	lastError      error
}

// Start ships in the background, until Stop.
func Start(c Config) *Shipper {
	ctx, cancel := context.WithCancel(context.Background())
	s := &Shipper{Config: c, compressor: newCompressor(), cancel: cancel, pruneAfter: make(chan generation, 1)}
	s.running.Go(func() { s.manage(ctx) })
	s.running.Go(func() { s.prune(ctx) })
	s.running.Go(func() { s.watch(ctx) })
	return s
}

// Stop ships what has been stored until now. It gives up when ctx ends.
func (s *Shipper) Stop(ctx context.Context) (err error) {
	s.stopping.Store(true)
	for called := time.Now(); ; s.pause(ctx, nil) {
		if since := s.unshippedSince(); since.IsZero() || since.After(called) {
			break
		} else if ctx.Err() != nil {
			err = fmt.Errorf("the changes since %s are only in the data folder, until the next start ships them: %w", since.UTC().Format(time.RFC3339), s.cause())
			break
		}
	}
	s.cancel()
	ended := make(chan struct{})
	go func() { s.running.Wait(); close(ended) }()
	sleep(context.Background(), tick, ended) // a write to a hung network disk cannot be cancelled
	return err
}

// Unshipped returns the age of the oldest change that a restore would lack. It is 0 if there is no such change,
// or if another node ships.
func (s *Shipper) Unshipped() time.Duration {
	if since := s.unshippedSince(); !since.IsZero() {
		return time.Since(since)
	}
	return 0
}

func (s *Shipper) unshippedSince() time.Time {
	leads := s.Leads()
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, u := range slices.Backward(s.uploads) { // a restore uses the newest whole generation
		if u.whole.Load() {
			s.uncoveredSince = time.Time{}
			oldest, _ := u.feed.Waiting()
			return oldest
		}
	}
	switch {
	case !leads && len(s.uploads) == 0:
		s.uncoveredSince = time.Time{}
	case s.uncoveredSince.IsZero():
		s.uncoveredSince = time.Now()
	}
	return s.uncoveredSince
}

func (s *Shipper) noteResult(err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.lastError = err
}

// cause says why changes are waiting.
func (s *Shipper) cause() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return cmp.Or(s.lastError, errors.New("the upload has not finished yet"))
}

// pause waits for one tick, or until wake has a value. A node that is stopping has much shorter ticks.
func (s *Shipper) pause(ctx context.Context, wake <-chan struct{}) {
	if s.stopping.Load() {
		sleep(ctx, tick/20, wake)
	} else {
		sleep(ctx, tick, wake)
	}
}

func sleep(ctx context.Context, length time.Duration, wake <-chan struct{}) {
	select {
	case <-time.After(length):
	case <-wake:
	case <-ctx.Done():
	}
}

// manage starts and ends generations.
func (s *Shipper) manage(ctx context.Context) {
	for ; ctx.Err() == nil; sleep(ctx, tick, nil) {
		s.mu.Lock()
		uploads := slices.Clone(s.uploads)
		s.mu.Unlock()
		err := s.endReplaced(uploads)
		if err == nil && s.Leads() {
			err = s.beginIfNeeded(ctx, uploads)
		}
		if err != nil && ctx.Err() == nil {
			s.noteResult(err)
		}
	}
}

// recorded reads the generation at one of the store's two keys for generations.
func (s *Shipper) recorded(key persistence.Key) (generation, persistence.Version, error) {
	var path wrapperspb.StringValue
	version, err := s.Store.Get(key, &path)
	g, _ := parseGeneration(path.Value)
	return g, version, err
}

// record stores a generation at a key, unless the key has changed since it was read.
func (s *Shipper) record(key persistence.Key, was persistence.Version, g generation) error {
	b := persistence.Batch{Revokes: true} // a nearly full disk takes such a batch, and must not stop the backups
	b.Require(key, was)
	if _, err := b.Put(key, wrapperspb.String(g.path())); err != nil {
		return err
	}
	return persistence.CommitAndWait(s.Store, &b)
}

// endReplaced records the newest whole generation, and ends the uploads that are older than that one.
func (s *Shipper) endReplaced(uploads []*upload) error {
	whole, version, err := s.recorded(persistence.WholeGenerationKey)
	if err != nil {
		return err
	}
	for _, u := range slices.Backward(uploads) {
		switch {
		case u.number < whole.number:
			u.cancel()
		case u.number > whole.number && u.whole.Load():
			whole = u.generation
			if err = s.record(persistence.WholeGenerationKey, version, whole); err == nil {
				select {
				case s.pruneAfter <- whole:
				default: // the pruning after the next generation will catch up
				}
			}
		}
	}
	return err
}

// beginIfNeeded starts a generation, unless this node is shipping the newest one and that is not due for renewal.
func (s *Shipper) beginIfNeeded(ctx context.Context, uploads []*upload) error {
	previous, version, err := s.recorded(persistence.StartedGenerationKey)
	if err != nil {
		return err
	}
	if i := slices.IndexFunc(uploads, func(u *upload) bool { return u.name == previous.name }); i >= 0 && !s.dueForRenewal(uploads[i]) {
		return nil
	}
	// A new leader may not have applied all that the old one has shipped. This commit waits until it has.
	var isCurrent persistence.Batch
	isCurrent.Require(persistence.StartedGenerationKey, version)
	if err := persistence.CommitAndWait(s.Store, &isCurrent); err != nil {
		return err
	}
	source, err := s.sourceAfter(ctx, previous)
	if err != nil {
		return err
	}
	u := &upload{shipper: s, keys: s.Keys(), started: time.Now()}
	if u.feed, err = s.Store.OpenFeed(time.Now); err != nil {
		return err
	}
	u.generation = newGeneration(source, previous.number+1, u.feed.Began)
	if err := s.record(persistence.StartedGenerationKey, version, u.generation); err != nil {
		u.feed.Close()
		return err
	}
	s.run(ctx, u)
	return nil
}

// sourceAfter returns the source for the generation that follows previous. It fails while the place is down, so
// that no generation starts, and nothing is written or held in memory.
func (s *Shipper) sourceAfter(ctx context.Context, previous generation) (string, error) {
	listing, err := listSource(ctx, s.Place, previous.source)
	if err != nil {
		return "", err
	}
	if previous.source != "" {
		if !listing.hasRival(previous) {
			return previous.source, nil
		}
		source := newSource(copiedSuffix)
		s.Log.Warn("the place for backups has generations that this data folder does not know, so the folder is a copy: it now ships as a source of its own",
			"was", previous.source, "now", source)
		return source, nil
	}
	suffix := startedEmptySuffix
	err = s.Store.Scan(persistence.Accounts, func(persistence.Record) (bool, error) { suffix = "/"; return false, nil })
	if suffix == startedEmptySuffix && slices.ContainsFunc(listing.others, sourcePattern.MatchString) {
		s.Log.Warn("this node has no accounts, but the place for backups holds another service's: to get those back, stop the node and run `tipstack restore`",
			"place", s.Place.String())
	}
	return newSource(suffix), err
}

func (s *Shipper) dueForRenewal(u *upload) bool {
	files := u.changesFiles.Load()
	return u.whole.Load() && !s.stopping.Load() && files > 0 && (files >= mostChangesFiles || time.Since(u.started) >= min(renewAfter, s.Keep))
}

// run ships a generation in the background, until it fails or is replaced.
func (s *Shipper) run(ctx context.Context, u *upload) {
	ctx, u.cancel = context.WithCancel(ctx)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.uploads = append(s.uploads, u)
	s.running.Go(func() {
		defer u.cancel()
		err := u.run(ctx)
		u.feed.Close()
		if ctx.Err() == nil {
			s.Log.Warn("a generation of backups has ended early, so a new full copy will follow", "generation", u.path(), "error", err)
		}
		s.mu.Lock()
		defer s.mu.Unlock()
		s.uploads = slices.DeleteFunc(s.uploads, func(other *upload) bool { return other == u })
		if u.whole.Load() {
			s.uncoveredSince, _ = u.feed.Waiting()
		}
	})
}
