// Package disk is a Pebble database that fails safely. When a write fails, the database refuses all
// further use and says why, where Pebble alone would end the process. A node has one such database for
// its records, and a cluster member has a second for its Raft log.
package disk

import (
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
)

var (
	// ErrClosed refuses every use of a database after Close.
	ErrClosed = errors.New("the store is closed")
	// ErrFull says that the disk is nearly full.
	ErrFull = errors.New("the disk is nearly full")
)

// Options says where a database lives and how it is tuned.
type Options struct {
	Dir      string
	FS       vfs.FS
	Log      *slog.Logger
	Health   *Health
	ReadOnly bool
	// Tune, if set, adjusts Pebble's options.
	Tune func(*pebble.Options)
	// OnDiscard, if set, is called just before the content is replaced or the database is closed, while
	// no read is under way. Whoever caches the content drops the cache there.
	OnDiscard func()
}

// DB is one Pebble instance.
type DB struct {
	Options
	opened atomic.Bool

	mu     sync.RWMutex // Close and Replace hold it for writing, and every other use for reading
	pebble *pebble.DB   // nil once closed

	viewsMu sync.Mutex         // taken inside Use
	views   map[*View]struct{} // those that are open
}

// Open opens the database in o.Dir, and makes it if there is none.
func Open(o Options) (*DB, error) {
	d := &DB{Options: o, views: map[*View]struct{}{}}
	if d.OnDiscard == nil {
		d.OnDiscard = func() {}
	}
	opts := &pebble.Options{
		FS:                 haltingFS{o.FS, d},
		ReadOnly:           o.ReadOnly,
		Logger:             pebbleLogger{d},
		FormatMajorVersion: pebble.FormatTableFormatV6,
	}
	if o.Tune != nil {
		o.Tune(opts)
	}
	opts.ApplyCompressionSettings(func() pebble.DBCompressionSettings { return pebble.DBCompressionFastest })
	err := d.Health.runUnlessFailed(func() (err error) {
		d.pebble, err = pebble.Open(o.Dir, opts)
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("cannot open the store in %s: %w", o.Dir, err)
	}
	d.opened.Store(true)
	return d, nil
}

// Use runs f, unless the database is closed or has failed. f runs under a lock, so it must not call
// Use again, nor wait for anything but the disk. A View has no such limits.
func (d *DB) Use(f func(*pebble.DB) error) error {
	if err := d.Health.Err(); err != nil {
		return err
	}
	d.mu.RLock()
	defer d.mu.RUnlock()
	if d.pebble == nil {
		return ErrClosed
	}
	return f(d.pebble)
}

// Write lets fill add to a new Pebble batch, then commits and closes the batch. Call it inside Use.
func (d *DB) Write(batch *pebble.Batch, sync bool, fill func(*pebble.Batch) error) error {
	return d.Health.runUnlessFailed(func() error {
		defer batch.Close()
		if err := fill(batch); err != nil || batch.Empty() {
			return err
		}
		if err := batch.Commit(&pebble.WriteOptions{Sync: sync}); err != nil {
			return d.Fail(err)
		}
		return nil
	})
}

// Sync returns once all earlier writes are on the disk.
func (d *DB) Sync() error { return d.Use(d.sync) }

func (d *DB) sync(db *pebble.DB) error {
	return d.Write(db.NewBatch(), true, func(b *pebble.Batch) error { return b.LogData([]byte{0}, nil) })
}

// Close releases the database's files. After a failure it only returns that failure, because Pebble
// may be stuck while it holds its locks.
func (d *DB) Close() error {
	if err := d.Health.Err(); err != nil {
		return err
	}
	return d.Health.runUnlessFailed(func() error {
		d.mu.Lock()
		defer d.mu.Unlock()
		if d.pebble == nil {
			return nil
		}
		d.OnDiscard()
		for v := range d.views {
			_ = v.it.Close() // an error would be that of an earlier read
		}
		err := d.pebble.Close()
		d.pebble = nil
		return err
	})
}
