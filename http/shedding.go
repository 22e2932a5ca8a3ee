package http

import (
	"encoding/binary"
	"math/rand/v2"
	"os"
	"sync/atomic"
	"time"
)

// When the processors are saturated, requests queue in their sockets, where no handler can count them. To measure
// that queue, one request in every probeEvery writes its own number to a pipe. The goroutine that reads the pipe
// waits its turn with all the connections that are ready. So the number of requests that start before the number
// is read is the length of the queue.
const (
	probeEvery = 256
	// Shedding starts when the queue is longer than maxQueue. The longer the queue, the larger the share that is
	// shed.
	maxQueue = 1024
	// Sending a 503 costs about a third as much as a normal reply. Shedding more would leave too little time for
	// replies.
	maxShedShare = 1.0 / 3
	// An older measurement is ignored, because the burst that it measured has ended.
	measurementLifetime = 500 * time.Millisecond
)

// loadShedder numbers the requests, and picks a share of them to refuse while too many are queued.
type loadShedder struct {
	requests atomic.Uint64
	probe    *os.File                 // the pipe's write end; nil until start is called
	shedding atomic.Pointer[shedding] // nil while the queue is short
}

type shedding struct {
	share float64
	until time.Time
}

// start measures the queue until stop is called.
func (l *loadShedder) start() (stop func(), err error) {
	out, in, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	l.probe = in
	go func() {
		defer out.Close()
		var numbers [4096]byte
		for {
			if _, err := out.Read(numbers[:]); err != nil {
				return
			}
			l.setQueueLength(l.requests.Load()-binary.BigEndian.Uint64(numbers[:]), time.Now()) // uses the oldest number in the pipe
		}
	}()
	return func() { _ = in.Close() }, nil
}

// setQueueLength records a measurement, and starts or stops shedding.
func (l *loadShedder) setQueueLength(queued uint64, now time.Time) {
	if queued <= maxQueue {
		l.shedding.Store(nil)
		return
	}
	l.shedding.Store(&shedding{min(maxShedShare, float64(queued-maxQueue)/maxQueue), now.Add(measurementLifetime)})
}

// begin returns a request's number, and whether to shed it.
func (l *loadShedder) begin(now time.Time) (number uint64, shed bool) {
	number = l.requests.Add(1)
	if number%probeEvery == 0 && l.probe != nil {
		_, _ = l.probe.Write(binary.BigEndian.AppendUint64(nil, number)) // fails only after stop
	}
	s := l.shedding.Load()
	return number, s != nil && now.Before(s.until) && rand.Float64() < s.share
}
