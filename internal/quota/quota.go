package actors

import (
	"slices"
	"time"
)

// quota allows so many events in any window of a length.
type quota struct {
	events int
	window time.Duration
}

// recent returns the times that still count at now.
func (q quota) recent(times []int64, now int64) []int64 {
	return slices.DeleteFunc(slices.Clone(times), func(at int64) bool { return now-at >= q.window.Milliseconds() })
}

// wait is how long it is until another event is allowed, or 0. The times are oldest first.
func (q quota) wait(times []int64, now int64) time.Duration {
	times = q.recent(times, now)
	if len(times) < q.events {
		return 0
	}
	return q.window - time.Duration(now-times[len(times)-q.events])*time.Millisecond
}

// add counts an event at now, and forgets those that no longer count.
func (q quota) add(times []int64, now int64) []int64 {
	return append(q.recent(times, now), now)
}
