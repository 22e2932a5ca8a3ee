package password

import (
	"context"
	"errors"
	"sync"
)

// waitingPerWorker is how many callers may queue for each worker: about three seconds of work, at 40 ms for a
// hash.
const waitingPerWorker = 80

// ErrBusy means that the queue is full and no work was done.
var ErrBusy = errors.New("too many passwords are waiting to be checked")

// Pool bounds how many hashes run at once, and so the memory they take.
type Pool struct {
	admitted chan struct{} // one element for each caller that works or waits
	working  chan struct{} // one element for each caller that works; the others wait in order of arrival
}

// Worker is the right to compute hashes, taken from a Pool. One goroutine may use it until Release.
type Worker struct {
	pool    *Pool
	release sync.Once
}

// NewPool returns a pool with the given number of workers, and at least one.
func NewPool(workers int) *Pool {
	workers = max(workers, 1)
	return &Pool{
		admitted: make(chan struct{}, workers*(1+waitingPerWorker)),
		working:  make(chan struct{}, workers),
	}
}

// Acquire waits for a free worker. It returns ErrBusy at once if the queue is full, and the context's error if
// ctx ends first.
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

// Release returns the worker to its pool. Further calls do nothing.
func (w *Worker) Release() {
	w.release.Do(func() {
		<-w.pool.working
		<-w.pool.admitted
	})
}
