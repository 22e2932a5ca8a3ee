package solana

import (
	"context"
	"net/http"
	"strconv"
	"sync"
	"time"

	"golang.org/x/time/rate"
)

const (
	// methodShare is the part of the budget that one method may use. At 8 calls a second this stays
	// within the public RPC's 100 calls in ten seconds, and 40 of one method.
	methodShare = 0.4

	firstPause = 500 * time.Millisecond
	lastPause  = 30 * time.Second
	// maxRetryAfter keeps one wrong header from stopping payments for good.
	maxRetryAfter = 10 * time.Minute
)

// budget paces the calls, and pauses all of them after a failure.
type budget struct {
	all *rate.Limiter

	mu          sync.Mutex
	methods     map[string]*rate.Limiter
	pause       time.Duration // doubles with each failure in a row
	pausedUntil time.Time
}

func newBudget(perSecond float64) *budget {
	return &budget{all: rate.NewLimiter(rate.Limit(perSecond), max(1, int(2*perSecond))), methods: map[string]*rate.Limiter{}}
}

// take waits for the call's turn, unless that comes after ctx's deadline or calls are paused.
func (b *budget) take(ctx context.Context, method string) error {
	if err := b.checkPause(); err != nil {
		return err
	}
	b.mu.Lock()
	own := b.methods[method]
	if own == nil {
		own = rate.NewLimiter(b.all.Limit()*methodShare, max(1, b.all.Burst()/2))
		b.methods[method] = own
	}
	b.mu.Unlock()
	if own.Wait(ctx) != nil || b.all.Wait(ctx) != nil {
		return &Unavailable{"has more calls waiting than --solana-rpc-rate allows", 2 * time.Second}
	}
	return b.checkPause()
}

func (b *budget) checkPause() error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if wait := time.Until(b.pausedUntil); wait > 0 {
		return &Unavailable{"is being left alone after a failure", wait}
	}
	return nil
}

func (b *budget) succeeded() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.pause = 0
}

// failed starts a pause of at least asked, and returns how long it is. Calls that fail together
// count as one failure.
func (b *budget) failed(asked time.Duration) time.Duration {
	b.mu.Lock()
	defer b.mu.Unlock()
	left := time.Until(b.pausedUntil)
	if left <= 0 {
		b.pause = min(max(2*b.pause, firstPause), lastPause)
		left = b.pause
	}
	left = max(left, min(asked, maxRetryAfter))
	b.pausedUntil = time.Now().Add(left)
	return left
}

func retryAfter(header string) time.Duration {
	if seconds, err := strconv.ParseInt(header, 10, 32); err == nil {
		return time.Duration(seconds) * time.Second
	}
	if at, err := http.ParseTime(header); err == nil {
		return time.Until(at)
	}
	return 0
}
