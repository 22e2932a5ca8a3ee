package password

import (
	"context"
	"errors"
	"sync"
)

// waitingPerWorker is about three seconds of work, at 40 ms a hash.
const waitingPerWorker = 80

// ErrBusy means that the queue is full and no work was done.
var ErrBusy = errors.New("too many passwords are waiting to be checked")

// Pool bounds how many hashes run at once, and so the memory they take.
type Pool struct {
	admitted chan struct{} // one element for each caller that works or waits
	working  chan struct{} // blocked senders are served in order of arrival
}

// Worker is one place in a Pool. It hashes for one goroutine until Release.
type Worker struct {
	pool    *Pool
	release sync.Once
}

// NewPool returns a pool with the given number of places, and at least one.
func NewPool(workers int) *Pool {
	workers = max(workers, 1)
	return &Pool{
		admitted: make(chan struct{}, workers*(1+waitingPerWorker)),
		working:  make(chan struct{}, workers),
	}
}

// Acquire waits its turn for a place. It returns ErrBusy at once when the queue
// is full, and the context's error when the caller has gone.
func (p *Pool) Acquire(ctx context.Context) (*Worker, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	select {
	case p.admitted <- struct{}{}:
	default:
		return nil, ErrBusy
	}
	select {
	case p.working <- struct{}{}:
		return &Worker{pool: p}, nil
	case <-ctx.Done():
		<-p.admitted
		return nil, ctx.Err()
	}
}

// Release gives the place back. Further calls do nothing.
func (w *Worker) Release() {
	w.release.Do(func() {
		<-w.pool.working
		<-w.pool.admitted
	})
}
