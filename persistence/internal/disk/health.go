package disk

import (
	"errors"
	"sync"
	"sync/atomic"
	"time"
)

// ErrStalled is the trouble of a node whose disk hangs.
var ErrStalled = errors.New("its disk has not finished a write for several seconds")

// Health says whether a node's disk has failed, and whether it hangs. The store and the Raft log
// share one Health, so a failure of either stops both.
type Health struct {
	once    sync.Once
	failed  chan struct{}
	failure error // set before failed is closed
	stalled atomic.Bool

	mu        sync.Mutex
	lastWrite uint64               // numbers the writes
	pending   map[uint64]time.Time // when each unfinished write began, by its number
}

// NewHealth returns the Health of a disk that works.
func NewHealth() *Health {
	return &Health{failed: make(chan struct{}), pending: map[uint64]time.Time{}}
}

// Fail records a failure, for good. It returns the first failure that was recorded.
func (h *Health) Fail(failure error) error {
	h.once.Do(func() {
		h.failure = failure
		close(h.failed)
	})
	return h.failure
}

// Failed is closed by the first call of Fail.
func (h *Health) Failed() <-chan struct{} { return h.failed }

// Err returns the failure, or nil if there has been none.
func (h *Health) Err() error {
	select {
	case <-h.failed:
		return h.failure
	default:
		return nil
	}
}

// Trouble returns ErrStalled while the disk hangs, and otherwise what Err returns. It never blocks.
func (h *Health) Trouble() error {
	if h.stalled.Load() {
		return ErrStalled
	}
	return h.Err()
}

// Track notes that the caller is waiting for the disk, until the caller calls done.
func (h *Health) Track() (done func()) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.lastWrite++
	number := h.lastWrite
	h.pending[number] = time.Now()
	return func() {
		h.mu.Lock()
		defer h.mu.Unlock()
		delete(h.pending, number)
	}
}

// CheckStall counts the disk as hanging, until the next call, if a write has been waiting for longer
// than limit. It touches no file, so it works while the disk does not.
func (h *Health) CheckStall(limit time.Duration) {
	h.mu.Lock()
	defer h.mu.Unlock()
	stalled := false
	for _, began := range h.pending {
		stalled = stalled || time.Since(began) > limit
	}
	h.stalled.Store(stalled)
}

// runUnlessFailed waits until work returns or the disk fails. After a failure, work may never return.
func (h *Health) runUnlessFailed(work func() error) error {
	defer h.Track()()
	result := make(chan error, 1)
	go func() { result <- work() }()
	select {
	case err := <-result:
		return err
	case <-h.failed:
		return h.failure
	}
}
