package persistence

import (
	"errors"
	"fmt"
	"sync"
	"time"
)

// fuse is the health of the disk under a node's store and log: whether it has failed, and whether it hangs.
type fuse struct {
	once    sync.Once
	failed  chan struct{}
	failure error // set before failed is closed

	mu      sync.Mutex
	numbers uint64
	pending map[uint64]time.Time // when each write that has not returned began
}

func newFuse() *fuse { return &fuse{failed: make(chan struct{}), pending: map[uint64]time.Time{}} }

// Failed is closed when the disk has failed a write, or a replica has met an entry that it cannot
// read. The store then refuses everything, and only opening it again tells what reached the disk.
func (f *fuse) Failed() <-chan struct{} { return f.failed }

// Err is why Failed was closed, or nil.
func (f *fuse) Err() error {
	select {
	case <-f.failed:
		return f.failure
	default:
		return nil
	}
}

func (f *fuse) blow(dir string, cause error) error {
	f.once.Do(func() {
		f.failure = fmt.Errorf("the disk under %s failed: %w; nothing acknowledged is lost: mend the disk and start again", dir, cause)
		if errors.Is(cause, errUpgrade) {
			f.failure = cause
		}
		close(f.failed)
	})
	return f.failure
}

// track notes that the disk is being waited for, until done is called.
func (f *fuse) track() (done func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.numbers++
	number := f.numbers
	f.pending[number] = time.Now()
	return func() {
		f.mu.Lock()
		defer f.mu.Unlock()
		delete(f.pending, number)
	}
}

// longestWait is the age of the oldest write that has not returned.
func (f *fuse) longestWait() (longest time.Duration) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, began := range f.pending {
		longest = max(longest, time.Since(began))
	}
	return longest
}

// unlessFailed waits for work or for the disk to fail, after which work may never return.
func (f *fuse) unlessFailed(work func() error) error {
	defer f.track()()
	result := make(chan error, 1)
	go func() { result <- work() }()
	select {
	case err := <-result:
		return err
	case <-f.failed:
		return f.failure
	}
}
