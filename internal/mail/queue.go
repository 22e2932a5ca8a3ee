package mail

import (
	"errors"
	"fmt"
	"sync"
	"time"
)

// queuedMail is a mail that waits for delivery.
type queuedMail struct {
	encoded
	expires  time.Time
	attempts int // used only by the worker that has the recipient's queue
}

// recipientQueue holds the mails for one recipient, oldest first. At any time it is in exactly one place: in
// the due channel, with one worker, or in the waiting map. So a recipient's mails keep their order, and a
// retry delays no other recipient.
type recipientQueue struct{ mails []*queuedMail }

// queue holds a limited number of mails. The limit includes the mails that are being sent.
type queue struct {
	due     chan *recipientQueue // has as many places as there can be mails, so a send never blocks
	drained chan struct{}        // closed once the queue is closed and empty

	mu          sync.Mutex
	byRecipient map[string]*recipientQueue
	waiting     map[*recipientQueue]*time.Timer // recipients that wait for a retry
	size        int
	closed      bool
}

func newQueue(capacity int) *queue {
	return &queue{
		due:         make(chan *recipientQueue, capacity),
		drained:     make(chan struct{}),
		byRecipient: map[string]*recipientQueue{},
		waiting:     map[*recipientQueue]*time.Timer{},
	}
}

// checkRoom returns the error that add would return now.
func (q *queue) checkRoom() error {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.checkRoomLocked()
}

func (q *queue) checkRoomLocked() error {
	switch {
	case q.closed:
		return errors.New("the mail queue is closed")
	case q.size == cap(q.due):
		return fmt.Errorf("the mail queue is full: %d mails wait for the SMTP server", q.size)
	}
	return nil
}

func (q *queue) add(m *queuedMail) error {
	q.mu.Lock()
	defer q.mu.Unlock()
	if err := q.checkRoomLocked(); err != nil {
		return err
	}
	q.size++
	if rq, ok := q.byRecipient[m.to]; ok {
		rq.mails = append(rq.mails, m)
		return nil
	}
	rq := &recipientQueue{mails: []*queuedMail{m}}
	q.byRecipient[m.to] = rq
	q.due <- rq
	return nil
}

func (q *queue) first(rq *recipientQueue) *queuedMail {
	q.mu.Lock()
	defer q.mu.Unlock()
	return rq.mails[0]
}

// finish removes a recipient's oldest mail. If the recipient has more mails, they are due at once.
func (q *queue) finish(rq *recipientQueue) {
	q.mu.Lock()
	defer q.mu.Unlock()
	to := rq.mails[0].to
	rq.mails[0] = nil
	if rq.mails = rq.mails[1:]; len(rq.mails) > 0 {
		q.due <- rq
	} else {
		delete(q.byRecipient, to)
	}
	if q.size--; q.closed && q.size == 0 {
		close(q.drained)
	}
}

// retryAfter makes a recipient's mails due again after d.
func (q *queue) retryAfter(rq *recipientQueue, d time.Duration) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.waiting[rq] = time.AfterFunc(d, func() {
		q.mu.Lock()
		defer q.mu.Unlock()
		q.wakeLocked(rq)
	})
}

// wakeAll ends the wait of every recipient that waits for a retry.
func (q *queue) wakeAll() {
	q.mu.Lock()
	defer q.mu.Unlock()
	for rq := range q.waiting {
		q.wakeLocked(rq)
	}
}

func (q *queue) wakeLocked(rq *recipientQueue) {
	if timer, ok := q.waiting[rq]; ok {
		timer.Stop()
		delete(q.waiting, rq)
		q.due <- rq
	}
}

// close makes add refuse new mails. It may be called more than once.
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
