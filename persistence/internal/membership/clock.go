package membership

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

// clock compares this node's wall clock with the time that a majority of the voters agrees on. Between
// two surveys the majority's time is carried forward on the monotonic clock, so a jump of the wall
// clock shows at once.
type clock struct {
	own    func() time.Time             // nil if clocks are not compared
	agreed atomic.Pointer[clockReading] // the majority's time; nil until a majority has agreed
}

// clockReading is the time that some wall clock showed, and when that was on this process's monotonic clock.
type clockReading struct {
	shown time.Time
	at    time.Time
}

// now returns what that wall clock should show now.
func (r clockReading) now() time.Time { return r.shown.Add(time.Since(r.at)) }

// trouble says why this node's clock cannot be trusted, or returns nil.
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

// compare takes the readings of the voters that answered, and the number of all voters. It looks for a
// majority whose clocks lie within MaxSkew of each other. If there is none, the last agreed time stands.
func (c *clock) compare(readings []clockReading, voters int) {
	if c.own == nil {
		return
	}
	times := make([]time.Time, len(readings))
	for i, r := range readings {
		times[i] = r.now()
	}
	slices.SortFunc(times, time.Time.Compare)
	needed := voters/2 + 1
	for i := range len(times) - needed + 1 {
		if group := times[i : i+needed]; group[needed-1].Sub(group[0]) <= MaxSkew {
			// This is the earliest such majority. Its latest clock is the median of all, or close to the median.
			c.agreed.Store(&clockReading{group[needed-1], time.Now()})
			return
		}
	}
}

// Correct returns own, a time from this node's clock. If that clock is off, it returns the majority's time.
func (n *Node) Correct(own time.Time) time.Time {
	if agreed := n.clock.agreed.Load(); agreed != nil {
		if majority := agreed.now(); own.Sub(majority).Abs() > MaxSkew {
			return majority
		}
	}
	return own
}
