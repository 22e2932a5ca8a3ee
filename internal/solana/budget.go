package solana

import (
	"net/http"
	"strconv"
	"time"
)

// Priority says how much of a server's allowance a call may draw on.
type Priority int

const (
	// Background looks for payments that there is no sign of.
	Background Priority = iota
	// Found follows up a balance that has moved.
	Found
	// Paying is for a person who waits: for a transaction, or for news of the one that they sent.
	Paying
)

// shares is the part of any limit that the calls of a priority and those below it may use together.
var shares = [...]float64{Background: 0.4, Found: 0.8, Paying: 1}

const (
	// The windows are a little longer than a server's, which counts a call when it arrives.
	rateWindow   = 1050 * time.Millisecond
	methodWindow = 10500 * time.Millisecond

	firstPause = 500 * time.Millisecond
	lastPause  = 30 * time.Second
	// maxRetryAfter keeps one wrong header from stopping payments for good.
	maxRetryAfter = 10 * time.Minute
)

// window allows so many calls in any stretch of its length. With no limit it only counts.
type window struct {
	length time.Duration
	limit  int
	// calls has, for each priority, the times of the calls at or below it, oldest first.
	calls [len(shares)][]time.Time
}

// wait is how long it is until a call fits.
func (w *window) wait(now time.Time, p Priority) (wait time.Duration) {
	for ; p <= Paying; p++ {
		for len(w.calls[p]) > 0 && now.Sub(w.calls[p][0]) >= w.length {
			w.calls[p] = w.calls[p][1:]
		}
		if most := max(1, int(shares[p]*float64(w.limit))); w.limit > 0 && len(w.calls[p]) >= most {
			wait = max(wait, w.calls[p][len(w.calls[p])-most].Add(w.length).Sub(now))
		}
	}
	return wait
}

func (w *window) add(now time.Time, p Priority) {
	for ; p <= Paying; p++ {
		w.calls[p] = append(w.calls[p], now)
	}
}

// backoff is a pause that doubles with each failure in a row.
type backoff struct {
	pause time.Duration
	until time.Time
}

// failed starts a pause of at least asked, and returns how long it is. Calls that fail together
// count as one failure.
func (b *backoff) failed(asked time.Duration) time.Duration {
	left := time.Until(b.until)
	if left <= 0 {
		b.pause = min(max(2*b.pause, firstPause), lastPause)
		left = b.pause
	}
	left = max(left, min(asked, maxRetryAfter))
	b.until = time.Now().Add(left)
	return left
}

func (b *backoff) succeeded() { b.pause = 0 }

func retryAfter(header string) time.Duration {
	if seconds, err := strconv.ParseInt(header, 10, 32); err == nil {
		return time.Duration(seconds) * time.Second
	}
	if at, err := http.ParseTime(header); err == nil {
		return time.Until(at)
	}
	return 0
}
