package persistence

import (
	"fmt"
	"log/slog"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"tipstack/internal/poll"
	"tipstack/persistence/disktest"
)

func openWith(t *testing.T, o Options) *Local {
	t.Helper()
	o.Log = slog.New(slog.DiscardHandler)
	s, err := OpenLocal(o)
	require.NoError(t, err)
	t.Cleanup(func() { assert.Equal(t, s.Err(), s.Close()) })
	return s
}

func openOn(t *testing.T, disk *disktest.Disk) *Local {
	t.Helper()
	return openWith(t, Options{Dir: "store", FS: disk})
}

// stall leaves the store's writer waiting for the sync of b.
func stall(t *testing.T, s Store, disk *disktest.Disk, b *Batch) (result <-chan error, release func()) {
	t.Helper()
	held, release := disk.HoldSyncs()
	t.Cleanup(release)
	result = begin(s, b)
	await(t, held)
	return result, release
}

func TestLocalIsAStore(t *testing.T) {
	testStore(t, func(t *testing.T) closableStore { return openWith(t, Options{Dir: t.TempDir()}) })
}

func TestPowerCutKeepsAllThatWasAcknowledged(t *testing.T) {
	disk := disktest.New()
	s := openOn(t, disk)
	type cut struct {
		disk         *disktest.Disk
		acknowledged [8]int64
	}
	var (
		acknowledged [8]atomic.Int64
		cuts         [len(acknowledged)]cut
		writers      sync.WaitGroup
	)
	// Each writer counts upwards in two records, far enough apart for a torn write to part them,
	// and cuts the power once while the others go on.
	for w := range acknowledged {
		writers.Go(func() {
			for n := 1; n <= 90; n++ {
				b := writing(fmt.Sprint("first/", w), strconv.Itoa(n))
				stagePut(b, "filler", strings.Repeat("x", 5000))
				stagePut(b, fmt.Sprint("second/", w), strconv.Itoa(n))
				if !assert.NoError(t, CommitAndWait(s, b)) {
					return
				}
				acknowledged[w].Store(int64(n))
				if n == 10*(w+1) {
					for i := range acknowledged {
						cuts[w].acknowledged[i] = acknowledged[i].Load()
					}
					cuts[w].disk = disk.AfterPowerCut(w % 2 * 50)
				}
			}
		})
	}
	writers.Wait()
	require.False(t, t.Failed())
	for _, c := range cuts {
		after := openOn(t, c.disk)
		for w, least := range c.acknowledged {
			first, _ := get(t, after, fmt.Sprint("first/", w))
			second, _ := get(t, after, fmt.Sprint("second/", w))
			assert.Equal(t, first, second, "half a batch survived")
			found, _ := strconv.ParseInt(first, 10, 64)
			assert.GreaterOrEqual(t, found, least)
		}
	}
}

func TestFailingDiskNeverGivesAFalseSuccess(t *testing.T) {
	// The large values fill the first memtable, so Pebble also has to start a new log.
	large := strings.Repeat("x", 100<<10)
	script := []string{"a", "b", large, large, large, "c", "d"}
	for n := 1; ; n++ {
		disk := disktest.New()
		s := openOn(t, disk)
		early := create(t, s, "early", "v")
		happened := disk.FailWrite(n)
		var acknowledged []string
		for i, value := range script {
			if await(t, begin(s, writing(fmt.Sprint("k/", i), value))) == nil {
				require.Len(t, acknowledged, i, "write %d failed, and the store carried on", n)
				acknowledged = append(acknowledged, value)
			}
		}
		if !happened() {
			require.Greater(t, n, 2*len(script), "every commit writes and syncs")
			disk.BeforeWrites(func(bool) error { return nil })
			return
		}
		require.Less(t, len(acknowledged), len(script), "write %d failed unnoticed", n)
		await(t, s.Failed())
		require.ErrorContains(t, s.Err(), "the disk under store failed")
		_, err := s.Get(Key("early"), new(wrapperspb.StringValue))
		require.Equal(t, s.Err(), err)
		require.Equal(t, s.Err(), CommitAndWait(s, checking("early", early)))

		found := values(t, openOn(t, disk.AfterPowerCut(0)), under("k/"))
		require.GreaterOrEqual(t, len(found), len(acknowledged), "write %d", n)
		require.Equal(t, script[:len(found)], append([]string{}, found...), "write %d", n)
	}
}

func TestDiskThatFailsDuringOpenOrCloseGivesAnError(t *testing.T) {
	for n := 1; ; n++ {
		disk := disktest.New()
		happened := disk.FailWrite(n)
		result := make(chan error, 1)
		go func() {
			s, err := OpenLocal(Options{Dir: "store", FS: disk, Log: slog.New(slog.DiscardHandler)})
			if err == nil {
				err = s.Close()
			}
			result <- err
		}()
		err := await(t, result)
		if !happened() {
			require.NoError(t, err)
			return
		}
		require.ErrorContains(t, err, "injected error", "write %d", n)
		create(t, openOn(t, disk.AfterPowerCut(0)), "k", "v")
	}
}

// Pebble retries a failed flush, but calls a failed write of its manifest fatal.
func TestFatalErrorInTheBackgroundFailsTheStore(t *testing.T) {
	disk := disktest.New()
	var broken atomic.Bool
	s := openWith(t, Options{Dir: "store", FS: errorfs.Wrap(disk, errorfs.InjectorFunc(func(op errorfs.Op) error {
		if broken.Load() && op.Kind == errorfs.OpFileWrite && strings.Contains(op.Path, "MANIFEST") {
			return errorfs.ErrInjected
		}
		return nil
	}))})
	create(t, s, "k", "kept")
	broken.Store(true)
	require.NoError(t, s.db.Use(func(db *pebble.DB) error {
		_, err := db.AsyncFlush()
		return err
	}))
	await(t, s.Failed())
	require.Equal(t, s.Err(), await(t, begin(s, writing("k", "late"))))
	assert.Equal(t, []string{"kept"}, values(t, openOn(t, disk.AfterPowerCut(0)), Range{}))
}

func TestLowDiskRefusesWritesUntilThereIsRoom(t *testing.T) {
	disk := disktest.New()
	s := openOn(t, disk)
	version := create(t, s, "k", "v")
	create(t, s, string(IntentKey(time.Unix(60, 0), "pi_1")), "expired")

	disk.SetSpace(spaceReserve-1, 100<<30)
	require.ErrorIs(t, s.CheckSpace(), ErrDiskFull)
	require.ErrorIs(t, CommitAndWait(s, writing("k", "refused")), ErrDiskFull)
	require.NoError(t, CommitAndWait(s, checking("k", version)))
	require.NoError(t, CommitAndWait(s, checking("other", Absent)))
	require.NoError(t, Sweep(s, time.Unix(60, 0)), "sweeping is how room comes back")
	assert.Equal(t, []string{"v"}, values(t, s, Range{}))

	disk.SetSpace(spaceReserve, 100<<30)
	require.NoError(t, CommitAndWait(s, writing("k", "stored")))
	disk.SetSpace(50<<20, 200<<20)
	require.NoError(t, CommitAndWait(s, writing("k", "stored")), "a small disk keeps a quarter free")
}

func TestBatchesThatWaitShareOneSync(t *testing.T) {
	disk := disktest.New()
	s := openOn(t, disk)
	first, release := stall(t, s, disk, writing("first", "v"))
	before := disk.Syncs()
	results := []<-chan error{first}
	for n := range 200 {
		results = append(results, begin(s, writing(strconv.Itoa(n), "v")))
	}
	release()
	for _, result := range results {
		require.NoError(t, await(t, result))
	}
	assert.Equal(t, 1, disk.Syncs()-before)
}

func TestCheckOfAnUnsyncedWriteWaitsForTheSync(t *testing.T) {
	disk := disktest.New()
	s := openOn(t, disk)
	old := create(t, s, "k", "old")
	b := checking("k", old)
	unsynced := stagePut(b, "k", "new")
	written, release := stall(t, s, disk, b)

	get(t, s, "k") // which may see the write, and must not vouch for it
	ofNew, ofOld := begin(s, checking("k", unsynced)), begin(s, checking("k", old))
	poll.Never(t, 50*time.Millisecond, "a batch is answered", func() bool { return len(written)+len(ofNew)+len(ofOld) > 0 })
	release()
	require.NoError(t, await(t, written))
	require.NoError(t, await(t, ofNew))
	require.ErrorIs(t, await(t, ofOld), ErrStale)
}

func TestAReadThatAWriteOvertookVouchesForNothing(t *testing.T) {
	for name, write := range map[string]func(*Batch){
		"put":    func(b *Batch) { stagePut(b, "k/1", "new") },
		"delete": func(b *Batch) { b.Delete(Key("k/1")) },
		"range":  func(b *Batch) { b.DeleteRange(under("k/")) },
	} {
		s := openOn(t, disktest.New())
		old := create(t, s, "k/1", "old")
		began, b := s.versions.finishedGroups.Load(), new(Batch)
		write(b)
		require.NoError(t, CommitAndWait(s, b))
		s.versions.noteRead(Key("k/1"), old, began)
		assert.ErrorIs(t, CommitAndWait(s, checking("k/1", old)), ErrStale, name)
	}
}

func TestChecksAndIdleSweepsWriteNothing(t *testing.T) {
	disk := disktest.New()
	s := openOn(t, disk)
	version := create(t, s, "k", "v")
	before := disk.Syncs()
	require.NoError(t, CommitAndWait(s, checking("k", version)))
	require.NoError(t, CommitAndWait(s, checking("other", Absent)))
	require.NoError(t, Sweep(s, time.Now()))
	assert.Equal(t, before, disk.Syncs())
}

func TestFullQueueRefusesAtOnce(t *testing.T) {
	disk := disktest.New()
	s := openOn(t, disk)
	last, release := stall(t, s, disk, writing("k", "first"))
	for range maxWaiting {
		last = begin(s, checking("other", Absent))
	}
	require.ErrorIs(t, await(t, begin(s, writing("k", "refused"))), ErrOverloaded)
	release()
	require.NoError(t, await(t, last))
	assert.Equal(t, []string{"first"}, values(t, s, Range{}))
}
