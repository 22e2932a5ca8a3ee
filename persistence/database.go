package persistence

import (
	"log/slog"
	"sync"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/bloom"
	"github.com/cockroachdb/pebble/v2/vfs"
	"google.golang.org/protobuf/proto"

	"tipstack/persistence/internal/disk"
)

// spaceReserve is kept free for flushes and compactions, because Pebble cannot go on after a failed write.
const spaceReserve = 256 << 20

// Options says where a store lives.
type Options struct {
	Dir string
	FS  vfs.FS // the real disk when nil
	Log *slog.Logger
	// ReadOnly opens the store without writing to the disk, and refuses writes.
	ReadOnly bool
	// OnCommit, if set, is told of each group of batches that has committed.
	OnCommit func(batches int, took time.Duration)
}

// database is one node's records. It is the part that Local and Replicated share: it reads records,
// and applies batches (apply.go).
type database struct {
	Options
	db          *disk.DB
	versions    versionCache
	subscribers subscribers
	// writing is held while batches are applied, up to and including their sync.
	writing sync.Mutex
	feeds   []*Feed // guarded by writing
}

func openDatabase(o Options, tune func(*pebble.Options)) (_ *database, err error) {
	if o.FS == nil {
		o.FS = vfs.Default
	}
	d := &database{Options: o}
	d.db, err = disk.Open(disk.Options{
		Dir: o.Dir, FS: o.FS, Log: o.Log, ReadOnly: o.ReadOnly, Health: disk.NewHealth(),
		Tune: tune, OnDiscard: d.versions.forgetAll,
	})
	if err != nil {
		return nil, err
	}
	return d, nil
}

func tuneStore(opts *pebble.Options) {
	opts.CacheSize = 96 << 20 // memtables count against the cache
	opts.MemTableSize, opts.FlushDelayDeleteRange = 16<<20, 10*time.Second
	opts.Levels[0].FilterPolicy = bloom.FilterPolicy(10)
}

// tuneRestore saves memory. A restore writes its records in order and reads few, so it needs little cache.
func tuneRestore(opts *pebble.Options) {
	tuneStore(opts)
	opts.CacheSize, opts.MemTableSize = 16<<20, 4<<20
}

// Get implements Reader. It caches the version that it finds, so that the check which follows needs no
// read of its own.
func (d *database) Get(key Key, into proto.Message) (version Version, err error) {
	err = d.db.Use(func(db *pebble.DB) error {
		finishedGroups := d.versions.finishedGroups.Load()
		if version, err = disk.ReadRecord(db, key, into); err == nil && version != Absent {
			d.versions.noteRead(key, version, finishedGroups)
		}
		return err
	})
	return version, err
}

// Scan implements Reader.
func (d *database) Scan(r Range, visit func(Record) (bool, error)) error {
	v, err := d.db.ViewOf(r.From, r.To)
	if err != nil {
		return err
	}
	defer v.Close()
	return v.Each(r.Reverse, func(key, stored []byte) (bool, error) {
		version, value := disk.SplitRecord(stored)
		return visit(Record{Key: key, Value: value, Version: version})
	})
}

// SpaceNeeded returns how many bytes must be free, on a disk of total bytes, for writes to be accepted.
func SpaceNeeded(total uint64) uint64 { return min(spaceReserve, total/4) }

// CheckSpace returns ErrDiskFull while writes are refused for lack of space.
func (d *database) CheckSpace() error {
	usage, err := d.FS.GetDiskUsage(d.Dir)
	if err == nil && usage.AvailBytes < SpaceNeeded(usage.TotalBytes) {
		return ErrDiskFull
	}
	return nil // a file system that cannot tell its usage does not count as full
}

// Failed is closed when the disk has failed a write, or when a cluster member has met a log entry that it
// cannot read or has forked. The store then refuses everything. Only opening it again shows what reached the disk.
func (d *database) Failed() <-chan struct{} { return d.db.Health.Failed() }

// Err returns the reason why Failed was closed, or nil.
func (d *database) Err() error { return d.db.Health.Err() }

func (d *database) close() error { return d.db.Close() }
