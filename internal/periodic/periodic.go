// Package periodic repeats a chore.
package periodic

import (
	"context"
	"time"
)

var epoch = time.Now()

// Run calls chore once in each interval until ctx ends. Every chore counts its intervals from one moment,
// so that an idle process wakes once for all that are due: waking is most of what it costs.
func Run(ctx context.Context, interval time.Duration, chore func()) {
	select {
	case <-time.After(interval - time.Since(epoch)%interval):
	case <-ctx.Done():
		return
	}
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	for {
		chore()
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
	}
}
