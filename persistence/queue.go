package persistence

import (
	"cmp"
	"sync"
	"time"
)

const (
	maxWaiting = 8192 // batches in one queue
	maxGroup   = 1024 // batches that are committed together
)

// pending is a batch that waits for its answer.
type pending struct {
	batch *Batch
	done  func(error)
}

// queue does group commit. While its one goroutine is busy with a group of batches, new batches gather,
// and they form the next group.
type queue struct {
	mu      sync.RWMutex // keeps add from sending on a channel that close has closed
	closed  bool
	waiting chan pending
	drained chan struct{}
}

// startQueue calls handle with one group at a time, until the queue is closed. handle must see to it
// that every batch is answered.
func startQueue(handle func([]pending)) *queue {
	q := &queue{waiting: make(chan pending, maxWaiting), drained: make(chan struct{})}
	go func() {
		defer close(q.drained)
		for first := range q.waiting {
			group := make([]pending, 1+min(len(q.waiting), maxGroup-1))
			group[0] = first
			for i := 1; i < len(group); i++ {
				group[i] = <-q.waiting
			}
			handle(group)
		}
	}()
	return q
}

func (q *queue) add(b *Batch, done func(error)) {
	q.mu.RLock()
	defer q.mu.RUnlock()
	if q.closed {
		done(ErrClosed)
		return
	}
	select {
	case q.waiting <- pending{b, done}:
	default:
		done(ErrOverloaded)
	}
}

// close refuses further batches, and waits until the waiting ones have been handled.
func (q *queue) close() {
	q.mu.Lock()
	if !q.closed {
		q.closed = true
		close(q.waiting)
	}
	q.mu.Unlock()
	<-q.drained
}

// addUnlessDiskTrouble adds a cluster member's batch to a queue. While the disk hangs or has failed, it
// refuses the batch at once, because the queue's goroutine may be stuck.
func (d *database) addUnlessDiskTrouble(q *queue, b *Batch, done func(error)) {
	if d.db.Health.Trouble() != nil {
		done(cmp.Or(d.Err(), ErrNoMajority))
		return
	}
	q.add(b, done)
}

// admit refuses the batches that need space while the disk is nearly full, and returns the others.
func (d *database) admit(group []pending) ([]pending, []*Batch) {
	full := d.CheckSpace()
	admitted, batches := group[:0], make([]*Batch, 0, len(group))
	for _, p := range group {
		if full != nil && p.batch.needsSpace() {
			p.done(full)
			continue
		}
		p.batch.Revokes = false // the flag has done its job, and stays out of the Raft log
		admitted, batches = append(admitted, p), append(batches, p.batch)
	}
	return admitted, batches
}

// answer tells each batch of a group whether it was stored. If err is set, every batch is told err.
func (d *database) answer(group []pending, started time.Time, stored []bool, err error) {
	if d.OnCommit != nil && err == nil && len(group) > 0 {
		d.OnCommit(len(group), time.Since(started))
	}
	for i, p := range group {
		if err == nil && !stored[i] {
			p.done(ErrStale)
		} else {
			p.done(err)
		}
	}
}
