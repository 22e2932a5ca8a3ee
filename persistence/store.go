// Package persistence keeps versioned records in Pebble, and changes them in batches that check versions.
//
// Store is the interface. Local implements it for a node that runs alone, and Replicated for a member of
// a cluster. keys.go has the layout of the records, and Folder is the data folder around them.
package persistence

import (
	"errors"
	"math/rand/v2"
	"slices"

	"google.golang.org/protobuf/proto"

	"tipstack/persistence/internal/disk"
)

//go:generate sh -c "protoc --plugin=$(go tool -modfile=../.ci/tools/go.mod -n protoc-gen-go) -I.. --go_out=.. --go_opt=paths=source_relative ../persistence/*.proto ../persistence/internal/replica/*.proto ../actors/pb/*.proto"

// Store is read without locks and written optimistically. What Get and Scan return may be out of date, or
// not yet synced. So before acting on a record, a caller commits a batch that requires the version which it
// has read. That holds for a caller that only reads too: its batch has checks and no writes.
type Store interface {
	Reader
	// Commit never blocks. It calls done once, with nil only if the checks held and the batch is
	// durable. done must not block. After ErrStale nothing was written. After any other error the
	// batch may or may not have been written.
	Commit(b *Batch, done func(error))
}

// Reader is the part of a Store that writes nothing.
type Reader interface {
	// Get decodes the record at key and returns its version, which is Absent if there is none.
	Get(key Key, into proto.Message) (Version, error)
	// Scan visits the records of a range, as they were when it began, until visit returns false or an error.
	// No lock is held during a visit, so visit may use the store, and may wait.
	Scan(r Range, visit func(Record) (bool, error)) error
}

var (
	// ErrStale refuses a batch that checks a version which has been replaced.
	ErrStale = errors.New("the record changed since it was read")
	// ErrOverloaded refuses a batch while too many are waiting.
	ErrOverloaded = errors.New("too many writes are waiting")
	// ErrDiskFull refuses writes while the data folder's disk is nearly full.
	ErrDiskFull = disk.ErrFull
	// ErrClosed refuses everything after Close.
	ErrClosed = disk.ErrClosed
)

// Version names one write of one record. Versions are random, not counted, so a record that is
// deleted and made again never comes back to a version that somebody still holds.
type Version = uint64

// Absent is the version of a key that has no record.
const Absent Version = 0

// Record is one result of a scan. Its bytes are valid only during the visit.
type Record struct {
	Key     Key
	Value   []byte
	Version Version
}

// Require makes the batch depend on key being at version.
func (b *Batch) Require(key Key, version Version) {
	b.Checks = append(b.Checks, &Check{Key: key, Version: version})
}

// Put writes a record and returns the version it will have.
func (b *Batch) Put(key Key, value proto.Message) (Version, error) {
	data, err := proto.Marshal(value)
	if err != nil {
		return Absent, err
	}
	version := rand.Uint64() | 1 // never Absent
	b.Ops = append(b.Ops, &Op{Key: key, Version: version, Value: data})
	return version, nil
}

// Delete removes a record.
func (b *Batch) Delete(key Key) {
	b.Ops = append(b.Ops, &Op{Key: key})
}

// DeleteRange removes every record of a range.
func (b *Batch) DeleteRange(r Range) {
	b.Ops = append(b.Ops, &Op{Key: r.From, End: r.To})
}

// needsSpace reports whether a nearly full disk must refuse the batch. A batch that only checks and
// deletes is accepted, and so is one that takes access away.
func (b *Batch) needsSpace() bool {
	return !b.Revokes && slices.ContainsFunc(b.Ops, func(op *Op) bool { return op.Version != Absent })
}

// CommitAndWait commits b and blocks until the store has answered.
func CommitAndWait(s Store, b *Batch) error {
	result := make(chan error, 1)
	s.Commit(b, func(err error) { result <- err })
	return <-result
}
