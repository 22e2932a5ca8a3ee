package persistence

import (
	"fmt"
	"strings"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// Pebble cannot go on after a failed write to its log or manifest, and ends the process. Here the
// goroutine that meets such a failure stops for good instead, and the store fails with a reason.

func (d *database) fail(cause error) error { return d.blow(d.Dir, cause) }

// haltOn does not return from an error, because Pebble must not run past it.
func (d *database) haltOn(err error) {
	if err != nil {
		_ = d.fail(err)
		select {}
	}
}

// pebbleLogger halts on the errors that Pebble reports as fatal.
type pebbleLogger struct{ d *database }

func (pebbleLogger) Infof(string, ...any) {}

// Errorf hears of a flush or compaction that failed, which Pebble tries again at once and for ever.
func (l pebbleLogger) Errorf(format string, args ...any) {
	err := fmt.Errorf(format, args...)
	if !l.d.opened.Load() {
		l.d.haltOn(err) // opening waits for that flush
	}
	l.d.Log.Error("store error", "error", err)
	time.Sleep(time.Second)
}

func (l pebbleLogger) Fatalf(format string, args ...any) { l.d.haltOn(fmt.Errorf(format, args...)) }

// haltingFS halts on the errors that Pebble meets with a panic that cannot be recovered: those of
// finishing one write-ahead log and starting the next.
type haltingFS struct {
	vfs.FS
	d *database
}

func (fs haltingFS) Create(name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	f, err := fs.FS.Create(name, category)
	if !strings.HasSuffix(name, ".log") {
		return f, err
	}
	fs.d.haltOn(err)
	return haltingFile{f, fs.d}, nil
}

// ReuseForWrite is used for logs only.
func (fs haltingFS) ReuseForWrite(old, name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	f, err := fs.FS.ReuseForWrite(old, name, category)
	fs.d.haltOn(err)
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
	d *database
}

func (f haltingFile) Write(p []byte) (int, error) {
	n, err := f.File.Write(p)
	f.d.haltOn(err)
	return n, nil
}

func (f haltingFile) Sync() error {
	f.d.haltOn(f.File.Sync())
	return nil
}

func (f haltingFile) SyncData() error {
	f.d.haltOn(f.File.SyncData())
	return nil
}

func (f haltingFile) Close() error {
	f.d.haltOn(f.File.Close())
	return nil
}
