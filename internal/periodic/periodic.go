// Package periodic repeats a chore.
package periodic

import (
	"context"
	"time"
)

// Run calls chore once in each interval until ctx ends. The first call comes after one interval.
func Run(ctx context.Context, interval time.Duration, chore func()) {
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
			chore()
		case <-ctx.Done():
			return
		}
	}
}
