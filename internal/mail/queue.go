package mail

import (
	"errors"
	"fmt"
	"sync"
	"time"
)

// letter is a mail in the queue.
type letter struct {
	encoded
	expires  time.Time
	attempts int // touched only by the worker that holds the lane
}

// lane holds one recipient's letters, oldest first. At any time it is in
// exactly one place: the due channel, a worker's hands, or resting. So a
// recipient's mails keep their order, and a retry delays nobody else.
type lane struct{ letters []*letter }

// queue holds a bounded number of letters, counting those being sent.
type queue struct {
	due     chan *lane    // has room for a lane a letter, so a send never blocks
	drained chan struct{} // closed once the queue is closed and empty

	mu      sync.Mutex
	lanes   map[string]*lane
	resting map[*lane]*time.Timer
	size    int
	closed  bool
}

func newQueue(capacity int) *queue {
	return &queue{
		due:     make(chan *lane, capacity),
		drained: make(chan struct{}),
		lanes:   map[string]*lane{},
		resting: map[*lane]*time.Timer{},
	}
}

// room says why add would fail now, if it would.
func (q *queue) room() error {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.roomLocked()
}

func (q *queue) roomLocked() error {
	switch {
	case q.closed:
		return errors.New("the mail queue is closed")
	case q.size == cap(q.due):
		return fmt.Errorf("the mail queue is full: %d mails wait for the SMTP server", q.size)
	}
	return nil
}

func (q *queue) add(l *letter) error {
	q.mu.Lock()
	defer q.mu.Unlock()
	if err := q.roomLocked(); err != nil {
		return err
	}
	q.size++
	if ln, ok := q.lanes[l.to]; ok {
		ln.letters = append(ln.letters, l)
		return nil
	}
	ln := &lane{letters: []*letter{l}}
	q.lanes[l.to] = ln
	q.due <- ln
	return nil
}

func (q *queue) first(ln *lane) *letter {
	q.mu.Lock()
	defer q.mu.Unlock()
	return ln.letters[0]
}

// finish removes a lane's first letter and hands the lane back.
func (q *queue) finish(ln *lane) {
	q.mu.Lock()
	defer q.mu.Unlock()
	to := ln.letters[0].to
	ln.letters[0] = nil
	if ln.letters = ln.letters[1:]; len(ln.letters) > 0 {
		q.due <- ln
	} else {
		delete(q.lanes, to)
	}
	if q.size--; q.closed && q.size == 0 {
		close(q.drained)
	}
}

// rest hands a lane back, to be due again after d.
func (q *queue) rest(ln *lane, d time.Duration) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.resting[ln] = time.AfterFunc(d, func() {
		q.mu.Lock()
		defer q.mu.Unlock()
		q.wakeLocked(ln)
	})
}

// wakeAll makes every resting lane due now.
func (q *queue) wakeAll() {
	q.mu.Lock()
	defer q.mu.Unlock()
	for ln := range q.resting {
		q.wakeLocked(ln)
	}
}

func (q *queue) wakeLocked(ln *lane) {
	if timer, ok := q.resting[ln]; ok {
		timer.Stop()
		delete(q.resting, ln)
		q.due <- ln
	}
}

// close refuses new letters. It may be called more than once.
func (q *queue) close() {
	q.mu.Lock()
	defer q.mu.Unlock()
	if !q.closed && q.size == 0 {
		close(q.drained)
	}
	q.closed = true
}

func (q *queue) len() int {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.size
}
