package actors

import (
	"sync/atomic"

	"github.com/asynkron/protoactor-go/actor"
)

const (
	// throughput is how many messages an actor takes before it lets other goroutines run.
	throughput = 300
	// maxIdleWorkers is how many of the pool's goroutines may wait for work.
	maxIdleWorkers = 256
)

// inlineDispatcher runs a partition on the goroutine that sent it a message, because routing the message costs less
// than switching goroutines.
var inlineDispatcher = actor.NewSynchronizedDispatcher(throughput)

// workerPool is a Proto.Actor dispatcher that reuses its goroutines. The default one starts a new goroutine each
// time an actor wakes, and each must grow its stack again.
type workerPool struct {
	work    chan func()
	idle    atomic.Int32
	stopped <-chan struct{}
}

func (d *workerPool) Schedule(run func()) {
	select {
	case d.work <- run:
	default:
		go d.serve(run)
	}
}

func (d *workerPool) serve(run func()) {
	for run != nil {
		run()
		run = nil
		if d.idle.Add(1) <= maxIdleWorkers {
			select {
			case run = <-d.work:
			case <-d.stopped:
			}
		}
		d.idle.Add(-1)
	}
}

func (*workerPool) Throughput() int { return throughput }
