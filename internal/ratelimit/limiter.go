// Package ratelimit identifies clients by their address, and limits how often each client may act.
package ratelimit

import (
	"strings"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

// Limiter keeps a token bucket for each of its most recently seen keys. A key that is evicted starts again
// with a full bucket. So do not use a Limiter for a limit that must never be forgotten, such as a lockout.
type Limiter struct {
	every    time.Duration
	capacity time.Duration // how long an empty bucket takes to fill

	mu      sync.Mutex
	buckets *simplelru.LRU[string, *bucket]
}

// bucket stores its tokens as a duration, in which one token is Limiter.every. That avoids fractions.
type bucket struct {
	credit time.Duration
	asOf   time.Time
}

// New returns a limiter for at most maxKeys keys. Each bucket holds up to burst tokens, and gains one token in
// each interval of length every. New panics unless all three arguments are positive.
func New(every time.Duration, burst, maxKeys int) *Limiter {
	buckets, err := simplelru.NewLRU[string, *bucket](maxKeys, nil)
	if err != nil || every <= 0 || burst <= 0 {
		panic("ratelimit: every, burst and maxKeys must be positive")
	}
	return &Limiter{every: every, capacity: every * time.Duration(burst), buckets: buckets}
}

// Take takes one token from key's bucket and returns zero. If the bucket is empty, Take returns the time until
// it has a token. A nil Limiter allows everything.
func (l *Limiter) Take(key string, now time.Time) (wait time.Duration) {
	if l == nil {
		return 0
	}
	l.mu.Lock()
	defer l.mu.Unlock()

	b, known := l.buckets.Get(key)
	if !known {
		b = &bucket{credit: l.capacity, asOf: now}
		// The key may be a slice of a large request, which must not stay in memory.
		l.buckets.Add(strings.Clone(key), b)
	}
	// Callers read the clock before they get the lock, so now can be earlier than asOf.
	if elapsed := now.Sub(b.asOf); elapsed > 0 {
		b.credit += min(elapsed, l.capacity-b.credit)
		b.asOf = now
	}
	if b.credit < l.every {
		return l.every - b.credit
	}
	b.credit -= l.every
	return 0
}
