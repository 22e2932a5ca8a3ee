package persistence

import (
	"encoding/binary"
	"errors"
	"io"
	"slices"
	"sync"
	"time"

	"google.golang.org/protobuf/proto"

	"tipstack/persistence/internal/disk"
)

// feedCapacity is how many bytes of changes a feed holds before it breaks.
const feedCapacity = 32 << 20

var (
	errFeedFull      = errors.New("more than 32 MiB of changes were waiting")
	errStoreReplaced = errors.New("this node's data was replaced by the leader's copy")
)

// Feed is the store as it was at one moment, and every change after that moment, in order. It leaves out the
// records that isShipped excludes. A commit never waits for a feed: a feed that is read too slowly breaks.
type Feed struct {
	// Began is the moment of the copy. Every change has a later time than Began and than the change before it.
	Began time.Time

	database  *database
	view      *disk.View
	closeView func()
	now       func() time.Time

	mu      sync.Mutex
	waiting []change
	size    int       // of waiting, in bytes
	newest  time.Time // of the last change, or Began
	broken  error
}

// change is what one group of batches has stored. It is encoded as its time in Unix microseconds, a length, and a
// Batch of that length. Both numbers are varints.
type change struct {
	at      time.Time
	encoded []byte
	// made is the clock's own reading. Unlike at, it measures a wait correctly after the clock has been set.
	made time.Time
}

// Changes is a run of a feed's changes. Restoration.Apply reads Encoded.
type Changes struct {
	Encoded []byte
	// Until is the time of the last change.
	Until time.Time
	count int
}

// OpenFeed starts a feed. The caller must close it.
func (d *database) OpenFeed(now func() time.Time) (*Feed, error) {
	d.writing.Lock()
	defer d.writing.Unlock()
	view, err := d.db.ViewOf(nil, nil)
	if err != nil {
		return nil, err
	}
	began := time.UnixMicro(now().UnixMicro())
	f := &Feed{Began: began, newest: began, database: d, view: view, closeView: sync.OnceFunc(view.Close), now: now}
	d.feeds = append(d.feeds, f)
	return f, nil
}

// WriteCopy writes the store as it was at Began, in the form of a backup. It can be called once.
func (f *Feed) WriteCopy(folder *Folder, to io.Writer) error {
	defer f.closeView() // an open view keeps replaced records on the disk
	return writeBackup(f.view, folder, to, isShipped)
}

// Close stops collecting changes. WriteCopy must not be running.
func (f *Feed) Close() {
	f.closeView()
	d := f.database
	d.writing.Lock()
	defer d.writing.Unlock()
	d.feeds = slices.DeleteFunc(d.feeds, func(open *Feed) bool { return open == f })
}

// feedChange gives the open feeds what a group of batches has stored. The caller holds d.writing.
func (d *database) feedChange(batches []*Batch, stored []bool) {
	if len(d.feeds) == 0 {
		return
	}
	var all Batch
	for i, b := range batches {
		for _, op := range b.Ops {
			if stored[i] && (isShipped(op.Key) || isSweep(op)) {
				all.Ops = append(all.Ops, op)
			}
		}
	}
	if len(all.Ops) == 0 {
		return
	}
	batch, err := proto.Marshal(&all)
	if err != nil {
		d.breakFeeds(err)
	}
	for _, f := range d.feeds {
		f.add(batch)
	}
}

// breakFeeds ends the open feeds, because they have missed a change. The caller holds d.writing.
func (d *database) breakFeeds(why error) {
	for _, f := range d.feeds {
		f.mu.Lock()
		f.broken = why
		f.mu.Unlock()
	}
}

func (f *Feed) add(batch []byte) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.size > feedCapacity {
		f.broken = errFeedFull
	}
	if f.broken != nil {
		return
	}
	now := f.now()
	micros := max(now.UnixMicro(), f.newest.UnixMicro()+1)
	encoded := make([]byte, 0, 2*binary.MaxVarintLen64+len(batch))
	encoded = binary.AppendUvarint(binary.AppendUvarint(encoded, uint64(micros)), uint64(len(batch)))
	encoded = append(encoded, batch...)
	f.newest = time.UnixMicro(micros)
	f.waiting, f.size = append(f.waiting, change{f.newest, encoded, now}), f.size+len(encoded)
}

// Err says why the feed gets no more changes, or returns nil while it is complete.
func (f *Feed) Err() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.broken
}

// Waiting returns when the oldest change that has not been confirmed was made, and the size of all such changes
// in bytes. Both are zero if there are none.
func (f *Feed) Waiting() (oldest time.Time, size int) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if len(f.waiting) > 0 {
		oldest = f.waiting[0].made
	}
	return oldest, f.size
}

// Next returns the oldest waiting changes, and stops after the one that reaches size bytes. They go on waiting
// until Confirm.
func (f *Feed) Next(size int) (next Changes) {
	f.mu.Lock()
	waiting := f.waiting // commits only append, so these can be read without the lock
	f.mu.Unlock()
	for _, c := range waiting {
		if len(next.Encoded) >= size {
			break
		}
		next.Encoded, next.Until, next.count = append(next.Encoded, c.encoded...), c.at, next.count+1
	}
	return next
}

// Confirm forgets the changes that Next has returned. One goroutine must make the calls of both.
func (f *Feed) Confirm(shipped Changes) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.waiting, f.size = slices.Delete(f.waiting, 0, shipped.count), f.size-len(shipped.Encoded)
}

// decodeChange reads the first change of Changes.Encoded, and returns the rest.
func decodeChange(encoded []byte) (at time.Time, batch *Batch, rest []byte, err error) {
	var numbers [2]uint64
	for i := range numbers {
		n, width := binary.Uvarint(encoded)
		if width <= 0 {
			return at, nil, nil, io.ErrUnexpectedEOF
		}
		numbers[i], encoded = n, encoded[width:]
	}
	micros, size := numbers[0], numbers[1]
	if size > uint64(len(encoded)) {
		return at, nil, nil, io.ErrUnexpectedEOF
	}
	batch = new(Batch)
	return time.UnixMicro(int64(micros)), batch, encoded[size:], proto.Unmarshal(encoded[:size], batch)
}
