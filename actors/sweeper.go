package actors

import (
	"time"

	"tipstack/persistence"
)

const sweepEvery = 20 * time.Second

// sweeper returns the chore that deletes what has expired. It follows the clock at twice the speed of
// real time at most, so one that jumps ahead for a while takes next to nothing with it.
func (s *System) sweeper() func() {
	upTo, at := s.Now(), time.Now()
	return func() {
		upTo = upTo.Add(2 * time.Since(at)).Round(0)
		if now := s.Now().Round(0); now.Before(upTo) {
			upTo = now
		}
		at = time.Now()
		if !s.owns(0) { // one node sweeps for all
			return
		}
		// The margin covers both that speed and another node's clock.
		if err := persistence.Sweep(s.Store, upTo.Add(-2*sweepEvery-persistence.MaxSkew)); err != nil {
			s.Log.Warn("expired records were not swept", "error", err)
		}
	}
}
