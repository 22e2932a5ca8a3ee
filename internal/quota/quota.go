// Package quota counts events in a sliding window. Times are Unix milliseconds.
package quota

import (
	"slices"
	"time"
)

// Quota allows at most Events events in any period of length Window. The caller stores the times of the
// events.
type Quota struct {
	Events int
	Window time.Duration
}

// recent returns the times that still count at now.
func (q Quota) recent(times []int64, now int64) []int64 {
	return slices.DeleteFunc(slices.Clone(times), func(at int64) bool { return now-at >= q.Window.Milliseconds() })
}

// Wait returns how long it is until another event is allowed, or 0 if one is allowed now. times must be oldest
// first.
func (q Quota) Wait(times []int64, now int64) time.Duration {
	times = q.recent(times, now)
	if len(times) < q.Events {
		return 0
	}
	return q.Window - time.Duration(now-times[len(times)-q.Events])*time.Millisecond
}

// Add returns times with an event at now appended, and without the events that have left the window.
func (q Quota) Add(times []int64, now int64) []int64 {
	return append(q.recent(times, now), now)
}
