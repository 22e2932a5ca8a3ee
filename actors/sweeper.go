package actors

import (
	"time"

	"tipstack/persistence"
)

const sweepEvery = 20 * time.Second

// sweeper returns the periodic task that deletes expired records. The time up to which it deletes follows the clock,
// but advances at most twice as fast as real time. So a clock that jumps ahead for a while deletes almost nothing
// early.
func (s *System) sweeper() func() {
	upTo, lastRun := s.Now(), time.Now()
	return func() {
		upTo = upTo.Add(2 * time.Since(lastRun)).Round(0)
		if now := s.Now().Round(0); now.Before(upTo) {
			upTo = now
		}
		lastRun = time.Now()
		if !s.owns(0) { // the owner of partition 0 sweeps for the whole cluster
			return
		}
		// The margin allows for one step at double speed, and for another node's clock being behind this one.
		if err := persistence.Sweep(s.Store, upTo.Add(-2*sweepEvery-persistence.MaxSkew)); err != nil {
			s.Log.Warn("expired records were not swept", "error", err)
		}
	}
}
