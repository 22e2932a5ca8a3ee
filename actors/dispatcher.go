package actors

import (
	"sync/atomic"

	"github.com/asynkron/protoactor-go/actor"
)

const (
	// throughput is how many messages an actor takes before it lets other goroutines run.
	throughput = 300
	// maxParked bounds the goroutines that wait for an entity to run.
	maxParked = 256
)

// inline runs a partition on the goroutine that sent to it, since routing costs less than a switch.
var inline = actor.NewSynchronizedDispatcher(throughput)

// workerPool runs entities on goroutines that have run one before. A new goroutine for each wake-up,
// which is Proto.Actor's way, must grow its stack every time.
type workerPool struct {
	work    chan func()
	parked  atomic.Int32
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
		if d.parked.Add(1) <= maxParked {
			select {
			case run = <-d.work:
			case <-d.stopped:
			}
		}
		d.parked.Add(-1)
	}
}

func (*workerPool) Throughput() int { return throughput }
