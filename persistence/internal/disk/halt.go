package disk

import (
	"fmt"
	"strings"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// Pebble cannot go on after a failed write to its write-ahead log or its manifest, and would end the
// process. Here the goroutine that meets such a failure is halted instead: it blocks for ever. The
// database is marked as failed, so the program can report the cause and stop in an orderly way.

// Fail marks the database as failed, and returns the failure in words for the operator.
func (d *DB) Fail(cause error) error {
	return d.Health.Fail(fmt.Errorf("the disk under %s failed: %w; nothing acknowledged is lost: mend the disk and start again", d.Dir, cause))
}

// HaltOn returns only if err is nil. Otherwise it fails the database and blocks for ever.
func (d *DB) HaltOn(err error) {
	if err != nil {
		_ = d.Fail(err)
		select {}
	}
}

// pebbleLogger halts on the errors that Pebble reports as fatal.
type pebbleLogger struct{ d *DB }

func (pebbleLogger) Infof(string, ...any) {}

// Errorf is called for a flush or compaction that failed. Pebble tries those again at once and for
// ever, so the pause keeps it from spinning.
func (l pebbleLogger) Errorf(format string, args ...any) {
	err := fmt.Errorf(format, args...)
	if !l.d.opened.Load() {
		l.d.HaltOn(err) // Open waits for that flush, and would never return
	}
	l.d.Log.Error("store error", "error", err)
	time.Sleep(time.Second)
}

func (l pebbleLogger) Fatalf(format string, args ...any) { l.d.HaltOn(fmt.Errorf(format, args...)) }

// haltingFS halts on an error in finishing one write-ahead log or starting the next. Pebble would
// answer such an error with a panic that cannot be recovered.
type haltingFS struct {
	vfs.FS
	d *DB
}

func (fs haltingFS) Create(name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	f, err := fs.FS.Create(name, category)
	if !strings.HasSuffix(name, ".log") {
		return f, err
	}
	fs.d.HaltOn(err)
	return haltingFile{f, fs.d}, nil
}

// ReuseForWrite is only ever called for write-ahead logs.
func (fs haltingFS) ReuseForWrite(old, name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	f, err := fs.FS.ReuseForWrite(old, name, category)
	fs.d.HaltOn(err)
	return haltingFile{f, fs.d}, nil
}

func (fs haltingFS) OpenDir(name string) (vfs.File, error) {
	f, err := fs.FS.OpenDir(name)
	if err != nil {
		return nil, err
	}
	return haltingFile{f, fs.d}, nil
}

type haltingFile struct {
	vfs.File
	d *DB
}

func (f haltingFile) Write(p []byte) (int, error) {
	n, err := f.File.Write(p)
	f.d.HaltOn(err)
	return n, nil
}

func (f haltingFile) Sync() error {
	f.d.HaltOn(f.File.Sync())
	return nil
}

func (f haltingFile) SyncData() error {
	f.d.HaltOn(f.File.SyncData())
	return nil
}

func (f haltingFile) Close() error {
	f.d.HaltOn(f.File.Close())
	return nil
}
