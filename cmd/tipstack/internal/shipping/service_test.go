package shipping

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"filippo.io/age"
	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"tipstack/internal/masterkey"
	"tipstack/internal/objectstore"
	"tipstack/persistence"
)

// The tests run in a synctest bubble, so time.Sleep only moves the bubble's clock.

// faultyPlace is a real folder that can be made to fail, and that counts the requests to it.
type faultyPlace struct {
	objectstore.Store
	identity *age.X25519Identity

	mu       sync.Mutex
	fault    func(ctx context.Context, name string) error
	requests int
}

func newPlace(t *testing.T) *faultyPlace {
	folder, err := objectstore.Open(t.TempDir())
	require.NoError(t, err)
	identity, err := age.GenerateX25519Identity()
	require.NoError(t, err)
	return &faultyPlace{Store: folder, identity: identity}
}

var errDown = errors.New("the place is down")

func down(context.Context, string) error { return errDown }

func (p *faultyPlace) setFault(fault func(ctx context.Context, name string) error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.fault = fault
}

func (p *faultyPlace) requestCount() int {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.requests
}

func (p *faultyPlace) request(ctx context.Context, name string) error {
	p.mu.Lock()
	p.requests++
	fault := p.fault
	p.mu.Unlock()
	if fault == nil {
		return nil
	}
	return fault(ctx, name)
}

func (p *faultyPlace) Put(ctx context.Context, name string, content []byte) error {
	if err := p.request(ctx, name); err != nil {
		return err
	}
	return p.Store.Put(ctx, name, content)
}

func (p *faultyPlace) List(ctx context.Context, folder string) ([]string, error) {
	if err := p.request(ctx, folder); err != nil {
		return nil, err
	}
	return p.Store.List(ctx, folder)
}

func (p *faultyPlace) glob(t *testing.T, pattern string) []string {
	paths, err := filepath.Glob(filepath.Join(p.String(), pattern))
	require.NoError(t, err)
	return paths
}

// outcome is what a restore has given.
type outcome struct {
	Restored
	count    int64 // the value of counterKey
	warnings string
	err      error
}

func (p *faultyPlace) restoreInto(dir string, at time.Time) (o outcome) {
	r := Restorer{
		Place: p.Store, Identities: []age.Identity{p.identity}, At: at,
		Warn: func(warning string) { o.warnings += warning + "\n" }, Progress: func(int, int) {},
	}
	if o.err = r.Find(context.Background()); o.err != nil {
		return o
	}
	o.err = persistence.RestoreWith(dir, persistence.Options{Log: slog.New(slog.DiscardHandler)}, func(into *persistence.Restoration) (err error) {
		if o.Restored, err = r.Fill(context.Background(), into); err != nil {
			return err
		}
		var count wrapperspb.Int64Value
		_, err = into.Get(counterKey, &count)
		o.count = count.Value
		return err
	})
	return o
}

func (p *faultyPlace) restore(t *testing.T, at time.Time) outcome {
	return p.restoreInto(t.TempDir(), at)
}

// mustRestore returns the count that a restore gives without an error.
func (p *faultyPlace) mustRestore(t *testing.T, at time.Time) int64 {
	t.Helper()
	o := p.restore(t, at)
	require.NoError(t, o.err)
	return o.count
}

// service is a store with a Shipper. Its data is one counter.
type service struct {
	*Shipper
	t     *testing.T
	local *persistence.Local
	stop  func() error

	mu     sync.Mutex
	log    bytes.Buffer
	alerts []time.Time
}

var (
	counterKey = persistence.AccountKey("counter")
	testKey    = masterkey.Generate()
)

func startService(t *testing.T, dir string, place *faultyPlace, keep time.Duration) *service {
	s := &service{t: t}
	folder, err := persistence.LockFolder(dir)
	require.NoError(t, err)
	require.NoError(t, folder.BindKey(testKey.Fingerprint()))
	s.local, err = persistence.OpenLocal(persistence.Options{Dir: folder.StoreDir(), Log: slog.New(slog.DiscardHandler)})
	require.NoError(t, err)
	s.Shipper = Start(Config{
		Store: s.local, Folder: folder, Place: place, Recipients: []age.Recipient{place.identity.Recipient()}, Keep: keep,
		Keys: func() []masterkey.Key { return []masterkey.Key{testKey} }, Leads: func() bool { return true },
		Log: slog.New(slog.NewTextHandler(s, nil)),
		Alert: func(_ context.Context, since time.Time, _ error) error {
			s.mu.Lock()
			defer s.mu.Unlock()
			s.alerts = append(s.alerts, since)
			return nil
		},
	})
	s.stop = sync.OnceValue(func() error {
		ctx, cancel := context.WithTimeout(context.Background(), 10*time.Second)
		defer cancel()
		return errors.Join(s.Stop(ctx), s.local.Close(), folder.Unlock())
	})
	t.Cleanup(func() { _ = s.stop() })
	time.Sleep(time.Second)
	return s
}

func (s *service) Write(line []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.log.Write(line)
}

func (s *service) timesLogged(text string) int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return strings.Count(s.log.String(), text)
}

func (s *service) alertsSent() []time.Time {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.alerts
}

// set stores the counter, lets some time pass, and returns the moment of the change.
func (s *service) set(count int64, thenWait time.Duration) time.Time {
	var b persistence.Batch
	_, err := b.Put(counterKey, wrapperspb.Int64(count))
	require.NoError(s.t, err)
	require.NoError(s.t, persistence.CommitAndWait(s.local, &b))
	defer time.Sleep(thenWait)
	return time.Now()
}

// fill stores records of one MiB each.
func (s *service) fill(mebibytes int) {
	for i := range mebibytes {
		var b persistence.Batch
		_, err := b.Put(persistence.CreatorKey(fmt.Sprint(i)), wrapperspb.Bytes(make([]byte, 1<<20)))
		require.NoError(s.t, err)
		require.NoError(s.t, persistence.CommitAndWait(s.local, &b))
	}
}

func copyFolder(t *testing.T, dir string) string {
	to := t.TempDir()
	require.NoError(t, os.CopyFS(to, os.DirFS(dir)))
	return to
}
