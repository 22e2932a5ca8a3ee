package disk

import (
	"bufio"
	"bytes"
	"log/slog"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/poll"
	"tipstack/persistence/disktest"
)

func openOn(t *testing.T, fs *disktest.Disk, health *Health) *DB {
	d, err := Open(Options{Dir: "db", FS: fs, Log: slog.New(slog.DiscardHandler), Health: health})
	require.NoError(t, err)
	t.Cleanup(func() { assert.Equal(t, health.Err(), d.Close()) })
	return d
}

func (d *DB) put(key string, version uint64) error {
	return d.Use(func(db *pebble.DB) error {
		return d.Write(db.NewBatch(), true, func(b *pebble.Batch) error { return PutRecord(b, []byte(key), version, nil) })
	})
}

func dumpOf(t *testing.T, d *DB) []byte {
	v, err := d.View()
	require.NoError(t, err)
	defer v.Close()
	dump := new(bytes.Buffer)
	require.NoError(t, v.Dump(dump, AllKeys))
	return dump.Bytes()
}

func TestReplaceLeavesExactlyTheDump(t *testing.T) {
	from, to := openOn(t, disktest.New(), NewHealth()), openOn(t, disktest.New(), NewHealth())
	require.NoError(t, from.put("kept", 1))
	require.NoError(t, from.put(string(AppliedKey), 7))
	require.NoError(t, to.put("dropped", 1))
	dump := dumpOf(t, from)
	assert.EqualValues(t, 7, AppliedIndexIn(bytes.NewReader(dump)))
	require.NoError(t, to.Replace(bufio.NewReader(bytes.NewReader(dump))))
	assert.Equal(t, dump, dumpOf(t, to))
}

func TestAFailedWriteStopsEveryDatabaseThatSharesTheHealth(t *testing.T) {
	fs, health := disktest.New(), NewHealth()
	failing, other := openOn(t, fs, health), openOn(t, disktest.New(), health)
	fs.FailWrite(1)
	require.ErrorContains(t, failing.put("k", 1), "the disk under db failed")
	assert.Equal(t, health.Err(), other.put("k", 1))
}

func TestADiskHangsOnlyWhileAWriteWaitsTooLong(t *testing.T) {
	fs, health := disktest.New(), NewHealth()
	d := openOn(t, fs, health)
	held, release := fs.HoldSyncs()
	defer release()
	written := make(chan error, 1)
	go func() { written <- d.put("k", 1) }()
	poll.Receive(t, time.Minute, "the sync is held", held)
	health.CheckStall(time.Hour)
	assert.NoError(t, health.Trouble())
	health.CheckStall(0)
	assert.ErrorIs(t, health.Trouble(), ErrStalled)

	release()
	require.NoError(t, poll.Receive(t, time.Minute, "the write returns", written))
	health.CheckStall(0)
	assert.NoError(t, health.Trouble())
}
