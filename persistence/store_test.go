package persistence

import (
	"bytes"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"tipstack/internal/poll"
)

type closableStore interface {
	Store
	Close() error
}

// testStore is what every Store must do. Open returns an empty store and arranges for it to be closed.
func testStore(t *testing.T, open func(*testing.T) closableStore) {
	for _, c := range []struct {
		name string
		run  func(*testing.T, closableStore)
	}{
		{"a record is read back with its version", readsBack},
		{"a write must name the current version", checksVersions},
		{"absence can be required", checksAbsence},
		{"a batch is stored whole or not at all", storesAllOrNothing},
		{"batches apply in the order they were committed", appliesInOrder},
		{"of racing writers one wins", picksOneWinner},
		{"a batch that only checks is refused when stale", refusesStaleChecks},
		{"scans go both ways within their bounds", scansBothWays},
		{"a range delete keeps to its bounds", deletesRanges},
		{"a record is swept at its minute and no sooner", sweepsOnTheMinute},
		{"Close answers every batch once", answersOnClose},
		{"everything is refused after Close", refusesAfterClose},
	} {
		t.Run(c.name, func(t *testing.T) { c.run(t, open(t)) })
	}
}

func stagePut(b *Batch, key, value string) Version {
	version, err := b.Put(Key(key), wrapperspb.String(value))
	if err != nil {
		panic(err)
	}
	return version
}

func checking(key string, version Version) *Batch {
	b := new(Batch)
	b.Require(Key(key), version)
	return b
}

func writing(key, value string) *Batch {
	b := new(Batch)
	stagePut(b, key, value)
	return b
}

func replace(s Store, key string, old Version, value string) (Version, error) {
	b := checking(key, old)
	version := stagePut(b, key, value)
	return version, CommitAndWait(s, b)
}

func create(t *testing.T, s Store, key, value string) Version {
	t.Helper()
	version, err := replace(s, key, Absent, value)
	require.NoError(t, err)
	return version
}

func remove(t *testing.T, s Store, key string) {
	t.Helper()
	var b Batch
	b.Delete(Key(key))
	require.NoError(t, CommitAndWait(s, &b))
}

func get(t *testing.T, s Store, key string) (string, Version) {
	t.Helper()
	var value wrapperspb.StringValue
	version, err := s.Get(Key(key), &value)
	require.NoError(t, err)
	return value.Value, version
}

func values(t *testing.T, s Store, r Range) (found []string) {
	t.Helper()
	require.NoError(t, s.Scan(r, func(record Record) (bool, error) {
		if bytes.HasPrefix(record.Key, clusterRecords.From) {
			return true, nil
		}
		var value wrapperspb.StringValue
		err := proto.Unmarshal(record.Value, &value)
		found = append(found, value.Value)
		return true, err
	}))
	return found
}

// begin commits without waiting.
func begin(s Store, b *Batch) <-chan error {
	result := make(chan error, 1)
	s.Commit(b, func(err error) { result <- err })
	return result
}

func await[T any](t *testing.T, c <-chan T) T {
	t.Helper()
	return poll.Receive(t, patience, "an answer comes", c)
}

func readsBack(t *testing.T, s closableStore) {
	_, version := get(t, s, "k")
	assert.Equal(t, Absent, version)
	for key, want := range map[string]string{"k": "value", "empty": ""} {
		written := create(t, s, key, want)
		value, version := get(t, s, key)
		assert.Equal(t, want, value)
		assert.Equal(t, written, version)
		assert.NotEqual(t, Absent, version)
	}
}

func checksVersions(t *testing.T, s closableStore) {
	first := create(t, s, "k", "first")
	second, err := replace(s, "k", first, "second")
	require.NoError(t, err)
	_, err = replace(s, "k", first, "late")
	require.ErrorIs(t, err, ErrStale)
	assert.Equal(t, []string{"second"}, values(t, s, Range{}))

	remove(t, s, "k")
	create(t, s, "k", "second")
	for _, old := range []Version{first, second} {
		_, err = replace(s, "k", old, "late")
		assert.ErrorIs(t, err, ErrStale, "a record that is made again has a new version")
	}
}

func checksAbsence(t *testing.T, s closableStore) {
	require.NoError(t, CommitAndWait(s, checking("k", Absent)))
	create(t, s, "k", "first")
	_, err := replace(s, "k", Absent, "second")
	require.ErrorIs(t, err, ErrStale)
	require.ErrorIs(t, CommitAndWait(s, checking("k", Absent)), ErrStale)
	remove(t, s, "k")
	require.NoError(t, CommitAndWait(s, checking("k", Absent)))
}

func storesAllOrNothing(t *testing.T, s closableStore) {
	a, b := create(t, s, "a", "a1"), create(t, s, "b", "b1")
	change := func(versionOfB Version) error {
		batch := checking("a", a)
		batch.Require(Key("b"), versionOfB)
		stagePut(batch, "a", "a2")
		batch.Delete(Key("b"))
		stagePut(batch, "c", "c1")
		return CommitAndWait(s, batch)
	}
	require.ErrorIs(t, change(Absent), ErrStale)
	assert.Equal(t, []string{"a1", "b1"}, values(t, s, Range{}))
	require.NoError(t, change(b))
	assert.Equal(t, []string{"a2", "c1"}, values(t, s, Range{}))
}

func appliesInOrder(t *testing.T, s closableStore) {
	var fresh, stale []<-chan error
	version := Absent
	for n := range 100 {
		old := version
		b := checking("k", old)
		version = stagePut(b, "k", fmt.Sprint(n))
		late := checking("k", old)
		stagePut(late, "k", "late")
		fresh, stale = append(fresh, begin(s, b)), append(stale, begin(s, late))
	}
	for n := range fresh {
		require.NoError(t, await(t, fresh[n]))
		require.ErrorIs(t, await(t, stale[n]), ErrStale)
	}
	assert.Equal(t, []string{"99"}, values(t, s, Range{}))
}

func picksOneWinner(t *testing.T, s closableStore) {
	for range 20 {
		_, old := get(t, s, "k")
		winners := make(chan Version, 16)
		var writers sync.WaitGroup
		for range cap(winners) {
			writers.Go(func() {
				if version, err := replace(s, "k", old, "mine"); err == nil {
					winners <- version
				} else {
					assert.ErrorIs(t, err, ErrStale)
				}
			})
		}
		writers.Wait()
		require.Len(t, winners, 1)
		_, version := get(t, s, "k")
		require.Equal(t, <-winners, version)
	}
}

func refusesStaleChecks(t *testing.T, s closableStore) {
	for key, change := range map[string]func(*Batch){
		"replaced": func(b *Batch) { stagePut(b, "replaced", "new") },
		"deleted":  func(b *Batch) { b.Delete(Key("deleted")) },
		"range/k":  func(b *Batch) { b.DeleteRange(under("range/")) },
	} {
		version := create(t, s, key, "old")
		require.NoError(t, CommitAndWait(s, checking(key, version)), key)
		b := checking(key, version)
		change(b)
		require.NoError(t, CommitAndWait(s, b), key)
		assert.ErrorIs(t, CommitAndWait(s, checking(key, version)), ErrStale, key)
	}
}

func scansBothWays(t *testing.T, s closableStore) {
	for _, ms := range []int64{256, 1, 1 << 40, 255} {
		create(t, s, string(TipKey("b", ms)), fmt.Sprint(ms))
	}
	for _, neighbour := range []string{"a", "bb", "c"} {
		create(t, s, string(TipKey(neighbour, 300)), neighbour)
	}
	assert.Equal(t, []string{"255", "256", "1099511627776"}, values(t, s, TipsAfter("b", 1)))
	assert.Equal(t, []string{"1099511627776", "256", "255"}, values(t, s, TipsAfter("b", 1).Backward()))
	assert.Empty(t, values(t, s, TipsAfter("b", 1<<40)))

	for _, stop := range []error{nil, assert.AnError} {
		var visited []Key
		err := s.Scan(TipsAfter("b", 0), func(r Record) (bool, error) {
			visited = append(visited, Key(string(r.Key)))
			return stop != nil, stop
		})
		assert.Equal(t, stop, err)
		assert.Equal(t, []Key{TipKey("b", 1)}, visited)
	}
}

func deletesRanges(t *testing.T, s closableStore) {
	for _, key := range []string{"a", "b", "bb", "c", "d"} {
		create(t, s, key, key)
	}
	var b Batch
	b.DeleteRange(Range{From: Key("b"), To: Key("d")})
	stagePut(&b, "c", "after the delete")
	require.NoError(t, CommitAndWait(s, &b))
	assert.Equal(t, []string{"a", "after the delete", "d"}, values(t, s, Range{}))
}

func sweepsOnTheMinute(t *testing.T, s closableStore) {
	minute := time.Date(2026, 1, 31, 9, 30, 0, 0, time.UTC)
	create(t, s, string(AccountKey("ann@example.com")), "account")
	create(t, s, string(TipKey("ann", 1)), "tip")
	create(t, s, string(IntentKey(minute, "pi_1")), "intent")
	create(t, s, string(SDKTokenKey(minute, []byte{0xff})), "token")
	create(t, s, string(IdempotencyKey(minute.Add(time.Second), []byte{0})), "later")
	for _, step := range []struct {
		at   time.Duration
		left []string
	}{
		{-time.Millisecond, []string{"account", "tip", "intent", "token", "later"}},
		{0, []string{"account", "tip", "later"}},
		{time.Minute - time.Millisecond, []string{"account", "tip", "later"}},
		{time.Minute, []string{"account", "tip"}},
	} {
		require.NoError(t, Sweep(s, minute.Add(step.at)))
		assert.Equal(t, step.left, values(t, s, Range{}), step.at)
	}
}

func answersOnClose(t *testing.T, s closableStore) {
	const writers, each = 4, 200
	var answers [writers * each]atomic.Int32
	var started, finished sync.WaitGroup
	started.Add(writers)
	for w := range writers {
		finished.Go(func() {
			for n := w * each; n < (w+1)*each; n++ {
				s.Commit(writing(fmt.Sprint(n), "v"), func(err error) {
					if err != nil {
						assert.ErrorIs(t, err, ErrClosed)
					}
					answers[n].Add(1)
				})
				if n%each == each/2 {
					started.Done()
				}
			}
		})
	}
	started.Wait()
	require.NoError(t, s.Close())
	finished.Wait()
	for n := range answers {
		require.EqualValues(t, 1, answers[n].Load(), "batch %d", n)
	}
}

func refusesAfterClose(t *testing.T, s closableStore) {
	version := create(t, s, "k", "v")
	require.NoError(t, s.Close())
	_, err := s.Get(Key("k"), new(wrapperspb.StringValue))
	assert.ErrorIs(t, err, ErrClosed)
	assert.ErrorIs(t, s.Scan(Range{}, func(Record) (bool, error) { return true, nil }), ErrClosed)
	assert.ErrorIs(t, CommitAndWait(s, writing("k", "late")), ErrClosed)
	assert.ErrorIs(t, CommitAndWait(s, checking("k", version)), ErrClosed)
	assert.NoError(t, s.Close())
}
