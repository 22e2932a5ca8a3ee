package persistence

import (
	"sync"
	"time"
)

const (
	maxWaiting = 8192
	maxGroup   = 1024
)

// pending is a batch that waits for its answer.
type pending struct {
	batch *Batch
	done  func(error)
}

// queue is the group commit: batches gather while one writer is busy with the group before them.
type queue struct {
	mu      sync.RWMutex // keeps close apart from add
	closed  bool
	waiting chan pending
	drained chan struct{}
}

// startQueue runs write, one group at a time, until the queue is closed. write must answer every batch.
func startQueue(write func([]pending)) *queue {
	q := &queue{waiting: make(chan pending, maxWaiting), drained: make(chan struct{})}
	go func() {
		defer close(q.drained)
		for first := range q.waiting {
			group := make([]pending, 1+min(len(q.waiting), maxGroup-1))
			group[0] = first
			for i := 1; i < len(group); i++ {
				group[i] = <-q.waiting
			}
			write(group)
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

// close waits until everything added has been answered.
func (q *queue) close() {
	q.mu.Lock()
	if !q.closed {
		q.closed = true
		close(q.waiting)
	}
	q.mu.Unlock()
	<-q.drained
}

// admit refuses the batches that need space while there is none, and returns the others.
func (d *database) admit(group []pending) ([]pending, []*Batch) {
	full := d.CheckSpace()
	admitted, batches := group[:0], make([]*Batch, 0, len(group))
	for _, p := range group {
		if full != nil && p.batch.needsSpace() {
			p.done(full)
			continue
		}
		p.batch.Revokes = false // a node of format 1 does not know the field
		admitted, batches = append(admitted, p), append(batches, p.batch)
	}
	return admitted, batches
}

// answer tells each batch of a group whether it was stored, or tells all of them err.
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
