// Package persistence keeps versioned records in Pebble and commits them in checked batches.
package persistence

import (
	"errors"
	"math/rand/v2"
	"slices"

	"google.golang.org/protobuf/proto"
)

//go:generate sh -c "protoc --plugin=$(go tool -modfile=../.ci/tools/go.mod -n protoc-gen-go) -I.. --go_out=.. --go_opt=paths=source_relative ../persistence/*.proto ../actors/pb/*.proto"

// Store is read without locks and written optimistically. What Get and Scan return may be out of
// date or not yet synced, so nobody may act on it until a batch that checks it has committed.
type Store interface {
	Reader
	// Commit never blocks. It calls done once, with nil only when the checks held and the batch is
	// durable. done must not block. After ErrStale nothing was written; after another error the
	// batch may or may not have been.
	Commit(b *Batch, done func(error))
}

// Reader is the part of a Store that writes nothing.
type Reader interface {
	// Get decodes the record at key and returns its version, which is Absent if there is none.
	Get(key Key, into proto.Message) (Version, error)
	// Scan visits the records of a range until visit returns false or an error.
	Scan(r Range, visit func(Record) (bool, error)) error
}

var (
	// ErrStale refuses a batch that checks a version which has been replaced.
	ErrStale = errors.New("the record changed since it was read")
	// ErrOverloaded refuses a batch while too many are waiting.
	ErrOverloaded = errors.New("too many writes are waiting")
	// ErrDiskFull refuses writes while the data folder's disk is nearly full.
	ErrDiskFull = errors.New("the disk is nearly full")
	// ErrClosed refuses everything after Close.
	ErrClosed = errors.New("the store is closed")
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

// needsSpace is false for a batch that only checks and deletes, or that may use the reserve.
func (b *Batch) needsSpace() bool {
	return !b.Revokes && slices.ContainsFunc(b.Ops, func(op *Op) bool { return op.Version != Absent })
}

// CommitAndWait commits b and blocks until the store has answered.
func CommitAndWait(s Store, b *Batch) error {
	result := make(chan error, 1)
	s.Commit(b, func(err error) { result <- err })
	return <-result
}
