package http

import (
	"encoding/binary"
	"math/rand/v2"
	"os"
	"sync/atomic"
	"time"
)

// When the processors are saturated, requests wait in their sockets, where no handler can count
// them. So now and then a request sends its number through a pipe, which waits in the same line of
// ready connections. How many requests begin before it comes out is the length of that line.
const (
	probeEvery = 256
	// A line longer than maxLine is shed, the more the longer it is.
	maxLine = 1024
	// A 503 costs about a third of what a reply does, so refusing more would crowd out the replies.
	maxShedShare = 1.0 / 3
	// A measure older than this is of a burst that has ended.
	measureLasts = 500 * time.Millisecond
)

// pressure numbers the requests, and sheds a share of them while too many are waiting.
type pressure struct {
	requests atomic.Uint64
	probe    *os.File                 // nil until watch
	shedding atomic.Pointer[shedding] // nil while the line is short
}

type shedding struct {
	share float64
	until time.Time
}

// watch measures the line until stop is called.
func (p *pressure) watch() (stop func(), err error) {
	out, in, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	p.probe = in
	go func() {
		defer out.Close()
		var numbers [4096]byte
		for {
			if _, err := out.Read(numbers[:]); err != nil {
				return
			}
			p.measured(p.requests.Load()-binary.BigEndian.Uint64(numbers[:]), time.Now()) // by the oldest
		}
	}()
	return func() { _ = in.Close() }, nil
}

func (p *pressure) measured(line uint64, now time.Time) {
	if line <= maxLine {
		p.shedding.Store(nil)
		return
	}
	p.shedding.Store(&shedding{min(maxShedShare, float64(line-maxLine)/maxLine), now.Add(measureLasts)})
}

// begin returns a request's number, and whether to shed it.
func (p *pressure) begin(now time.Time) (number uint64, shed bool) {
	number = p.requests.Add(1)
	if number%probeEvery == 0 && p.probe != nil {
		_, _ = p.probe.Write(binary.BigEndian.AppendUint64(nil, number)) // fails only after stop
	}
	s := p.shedding.Load()
	return number, s != nil && now.Before(s.until) && rand.Float64() < s.share
}
