// Package periodic runs a task at a fixed interval.
package periodic

import (
	"context"
	"time"
)

var processStart = time.Now()

// Run calls task once in each interval until ctx ends. All tasks count their intervals from the start of the
// process, so tasks that are due together wake the process only once. Waking up is most of the processor time
// that an idle process uses.
func Run(ctx context.Context, interval time.Duration, task func()) {
	select {
	case <-time.After(interval - time.Since(processStart)%interval):
	case <-ctx.Done():
		return
	}
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	for {
		task()
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
	}
}
