package shipping

import (
	"context"
	"time"
)

const (
	// promisedDelay is the longest that a change waits to be shipped, while the place works.
	promisedDelay = 10 * time.Second
	// alertAfter is long enough for a restart of the S3 server to pass without a mail.
	alertAfter = 2 * time.Minute
	// repeatEvery is the time between two warnings, and between two attempts at the alert.
	repeatEvery = time.Minute
)

// watch tells the operator when changes wait too long. It makes no request to the place, so a place that hangs
// cannot silence it.
func (s *Shipper) watch(ctx context.Context) {
	var warnedAt, alertTriedAt time.Time // zero while shipping works
	alerted := false
	for ; ctx.Err() == nil; sleep(ctx, tick, nil) {
		waited := s.Unshipped()
		if waited <= promisedDelay {
			if !warnedAt.IsZero() {
				s.Log.Info("backups have caught up")
			}
			warnedAt, alertTriedAt, alerted = time.Time{}, time.Time{}, false
			continue
		}
		if time.Since(warnedAt) >= repeatEvery {
			warnedAt = time.Now()
			s.Log.Error("backups are behind: if this host died now, recent changes would be lost",
				"unshipped", waited.Round(time.Second), "to", s.Place.String(), "error", s.cause())
		}
		if waited >= alertAfter && !alerted && time.Since(alertTriedAt) >= repeatEvery {
			alertTriedAt = time.Now()
			err := s.Alert(ctx, time.Now().Add(-waited), s.cause())
			if alerted = err == nil; !alerted {
				s.Log.Warn("the mail about the backups was not sent, and will be tried again", "error", err)
			}
		}
	}
}
