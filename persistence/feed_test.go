package persistence

import (
	"bytes"
	"log/slog"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// keysAfterShipping restores a feed's copy and its changes, and returns the keys of the result.
func keysAfterShipping(t *testing.T, backup []byte, changes Changes, until time.Time) (keys []Key) {
	require.NoError(t, RestoreWith(t.TempDir(), Options{Log: slog.New(slog.DiscardHandler)}, func(r *Restoration) error {
		require.NoError(t, r.Load(bytes.NewReader(backup)))
		_, _, err := r.Apply(changes.Encoded, until)
		require.NoError(t, err)
		return r.Scan(Range{From: Key("a"), To: Key("z")}, func(record Record) (bool, error) {
			keys = append(keys, bytes.Clone(record.Key))
			return true, nil
		})
	}))
	return keys
}

func TestAFeedHasWhatWasStoredInOrderEvenIfTheClockGoesBack(t *testing.T) {
	folder, err := LockFolder(t.TempDir())
	require.NoError(t, err)
	defer func() { assert.NoError(t, folder.Unlock()) }()
	require.NoError(t, folder.BindKey("fingerprint"))
	s, err := OpenLocal(Options{Dir: folder.StoreDir(), Log: slog.New(slog.DiscardHandler)})
	require.NoError(t, err)
	defer s.Close()
	now := time.Date(2026, 1, 31, 0, 0, 0, 0, time.UTC)
	store := func(keys ...Key) {
		var b Batch
		for _, key := range keys {
			stagePut(&b, string(key), "value")
		}
		require.NoError(t, CommitAndWait(s, &b))
	}
	token, challenge := expiring(now, "/s/", []byte("token")), expiring(now.Add(time.Minute), "/c/", []byte("challenge"))

	store(AccountKey("before"), token, StartedGenerationKey)
	clock := now
	feed, err := s.OpenFeed(func() time.Time { clock = clock.Add(-time.Second); return clock })
	require.NoError(t, err)
	defer feed.Close()
	store(IntentKey(now, "intent"))
	_, size := feed.Waiting()
	assert.Zero(t, size, "a record that only expires costs nothing")

	store(AccountKey("first"), challenge)
	var stale Batch
	stale.Require(AccountKey("first"), Absent)
	stagePut(&stale, string(AccountKey("refused")), "value")
	require.ErrorIs(t, CommitAndWait(s, &stale), ErrStale)
	first := feed.Next(1).Until
	require.NoError(t, Sweep(s, now.Add(time.Hour))) // starts at a record that was not shipped

	var backup bytes.Buffer
	require.NoError(t, feed.WriteCopy(folder, &backup))
	all := feed.Next(1 << 20)
	assert.Equal(t, []Key{AccountKey("before")}, keysAfterShipping(t, backup.Bytes(), all, feed.Began))
	assert.Equal(t, []Key{AccountKey("before"), AccountKey("first"), challenge}, keysAfterShipping(t, backup.Bytes(), all, first))
	assert.Equal(t, []Key{AccountKey("before"), AccountKey("first")}, keysAfterShipping(t, backup.Bytes(), all, all.Until))
	feed.Confirm(all)
	_, size = feed.Waiting()
	assert.Zero(t, size)
}
