package persistence

import (
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"
)

// MaxSkew is how far a node's clock may be from the majority's.
const MaxSkew = 10 * time.Second

var errClockUnchecked = errors.New("its clock has not been compared with a majority's yet")

// clock holds a node's clock against the majority's. Between two comparisons it carries the majority's
// time forward on the monotonic clock, so a jump of its own shows at once.
type clock struct {
	own    func() time.Time // nil if clocks are not compared
	agreed atomic.Pointer[reading]
}

// reading is what a clock showed at a moment on this process's monotonic one.
type reading struct {
	shown time.Time
	at    time.Time
}

func (r reading) now() time.Time { return r.shown.Add(time.Since(r.at)) }

func (c *clock) trouble() error {
	if c.own == nil {
		return nil
	}
	agreed := c.agreed.Load()
	if agreed == nil {
		return errClockUnchecked
	}
	switch skew := c.own().Sub(agreed.now()); {
	case skew > MaxSkew:
		return fmt.Errorf("its clock is %s ahead of the majority's: set it, and run NTP", skew.Round(time.Second))
	case skew < -MaxSkew:
		return fmt.Errorf("its clock is %s behind the majority's: set it, and run NTP", -skew.Round(time.Second))
	}
	return nil
}

// compare takes the readings of the voters that answered, and how many of those are too old to have one.
// While no majority agrees, the last one that did stands.
func (c *clock) compare(readings []reading, silent, voters int) {
	if c.own == nil {
		return
	}
	times := make([]time.Time, len(readings))
	for i, r := range readings {
		times[i] = r.now()
	}
	slices.SortFunc(times, time.Time.Compare)
	needed := voters/2 + 1
	if len(times) < needed && len(times)+silent >= needed { // during an upgrade from format 1
		c.agreed.Store(&reading{c.own().Round(0), time.Now()})
	}
	for i := range len(times) - needed + 1 {
		if group := times[i : i+needed]; group[needed-1].Sub(group[0]) <= MaxSkew {
			// The last of the earliest such group is the median of all, or lies close to it.
			c.agreed.Store(&reading{group[needed-1], time.Now()})
			return
		}
	}
}

// Correct returns a time from this node's clock, or the majority's if that clock is off.
func (s *Replicated) Correct(own time.Time) time.Time {
	if agreed := s.clock.agreed.Load(); agreed != nil {
		if majority := agreed.now(); own.Sub(majority).Abs() > MaxSkew {
			return majority
		}
	}
	return own
}
