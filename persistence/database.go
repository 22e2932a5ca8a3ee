package persistence

import (
	"encoding/binary"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/bloom"
	"github.com/cockroachdb/pebble/v2/vfs"
	"google.golang.org/protobuf/proto"
)

const (
	// versionSize is the length of the version that starts every stored value.
	versionSize = 8
	// spaceReserve is kept free for flushes and compactions: Pebble cannot go on after a failed write.
	spaceReserve = 256 << 20
)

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

// database is one Pebble instance: the reads of a Store, and the applying of batches.
type database struct {
	Options
	*fuse
	current     currentVersions
	subscribers subscribers
	// writing is held while batches are applied, up to and including their sync.
	writing sync.Mutex

	mu sync.RWMutex // keeps Close apart from every other use of db
	db *pebble.DB   // nil once closed

	opened atomic.Bool
}

func storeTuning(opts *pebble.Options) {
	opts.CacheSize = 96 << 20 // memtables count against it
	opts.MemTableSize, opts.FlushDelayDeleteRange = 16<<20, 10*time.Second
	opts.Levels[0].FilterPolicy = bloom.FilterPolicy(10)
}

func logTuning(opts *pebble.Options) { opts.CacheSize, opts.MemTableSize = 24<<20, 8<<20 }

func openDatabase(o Options) (*database, error) { return openPebble(o, newFuse(), storeTuning) }

func openPebble(o Options, f *fuse, tune func(*pebble.Options)) (*database, error) {
	if o.FS == nil {
		o.FS = vfs.Default
	}
	d := &database{Options: o, fuse: f}
	opts := &pebble.Options{
		FS:                 haltingFS{o.FS, d},
		ReadOnly:           o.ReadOnly,
		Logger:             pebbleLogger{d},
		FormatMajorVersion: pebble.FormatTableFormatV6,
	}
	tune(opts)
	opts.ApplyCompressionSettings(func() pebble.DBCompressionSettings { return pebble.DBCompressionFastest })
	err := d.unlessFailed(func() (err error) {
		d.db, err = pebble.Open(o.Dir, opts)
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("cannot open the store in %s: %w", o.Dir, err)
	}
	d.opened.Store(true)
	return d, nil
}

// use runs f unless the database is closed or has failed.
func (d *database) use(f func(*pebble.DB) error) error {
	if err := d.Err(); err != nil {
		return err
	}
	d.mu.RLock()
	defer d.mu.RUnlock()
	if d.db == nil {
		return ErrClosed
	}
	return f(d.db)
}

// Get notes the version that it finds, so that the check which follows needs no read of its own.
func (d *database) Get(key Key, into proto.Message) (version Version, err error) {
	err = d.use(func(db *pebble.DB) error {
		finished := d.current.finished.Load()
		if version, err = read(db, key, into); err == nil && version != Absent {
			d.current.note(key, version, finished)
		}
		return err
	})
	return version, err
}

// read returns the version at key, and decodes the record unless into is nil.
func read(from pebble.Reader, key Key, into proto.Message) (Version, error) {
	value, closer, err := from.Get(key)
	if errors.Is(err, pebble.ErrNotFound) {
		return Absent, nil
	}
	if err != nil {
		return Absent, err
	}
	defer closer.Close()
	if into != nil {
		err = proto.Unmarshal(value[versionSize:], into)
	}
	return binary.BigEndian.Uint64(value), err
}

func (d *database) Scan(r Range, visit func(Record) (bool, error)) error {
	return d.use(func(db *pebble.DB) error {
		it, err := db.NewIter(&pebble.IterOptions{LowerBound: r.From, UpperBound: r.To})
		if err != nil {
			return err
		}
		defer it.Close()
		first, next := it.First, it.Next
		if r.Reverse {
			first, next = it.Last, it.Prev
		}
		for ok := first(); ok; ok = next() {
			value, err := it.ValueAndErr()
			if err != nil {
				return err
			}
			if more, err := visit(Record{Key: it.Key(), Value: value[versionSize:], Version: binary.BigEndian.Uint64(value)}); err != nil || !more {
				return err
			}
		}
		return it.Error()
	})
}

// SpaceNeeded is how many bytes of a disk must be free for writes to be accepted.
func SpaceNeeded(total uint64) uint64 { return min(spaceReserve, total/4) }

// CheckSpace returns ErrDiskFull while writes are refused for want of space.
func (d *database) CheckSpace() error {
	usage, err := d.FS.GetDiskUsage(d.Dir)
	if err == nil && usage.AvailBytes < SpaceNeeded(usage.TotalBytes) {
		return ErrDiskFull
	}
	return nil // a file system that cannot tell is not known to be full
}

func (d *database) close() error {
	if err := d.Err(); err != nil {
		return err // Pebble may be stuck, holding its locks
	}
	return d.unlessFailed(func() error {
		d.mu.Lock()
		defer d.mu.Unlock()
		if d.db == nil {
			return nil
		}
		d.current.forgetAll() // or checks would still be confirmed from memory
		err := d.db.Close()
		d.db = nil
		return err
	})
}
