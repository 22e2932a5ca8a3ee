package ratelimit

import (
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

var start = time.Date(2026, 1, 31, 9, 30, 0, 0, time.UTC)

func TestTake(t *testing.T) {
	l := New(time.Second, 2, 10)
	for i, step := range []struct {
		key      string
		at, wait time.Duration
	}{
		{"ann", 0, 0},
		{"ann", 0, 0},
		{"ann", 0, time.Second},
		{"bob", 0, 0},
		{"ann", time.Second - 1, 1}, // a refusal costs nothing
		{"ann", time.Second, 0},
		{"ann", time.Second, time.Second},
		{"ann", time.Hour, 0}, // a long rest earns only the burst
		{"ann", time.Minute, 0},
		{"ann", time.Hour, time.Second}, // a clock that ran behind earned nothing
	} {
		assert.Equal(t, step.wait, l.Take(step.key, start.Add(step.at)), "step %d", i)
	}
}

func TestNilLimiterAllowsEverything(t *testing.T) {
	var l *Limiter
	assert.Zero(t, l.Take("ann", start))
}

func TestNewRefusesLimitsThatMeanNothing(t *testing.T) {
	assert.Panics(t, func() { New(0, 1, 1) })
	assert.Panics(t, func() { New(time.Second, 0, 1) })
	assert.Panics(t, func() { New(time.Second, 1, 0) })
}

func TestEvictionBoundsMemoryAndSparesActiveKeys(t *testing.T) {
	l := New(time.Second, 1, 10)
	l.Take("busy", start)
	l.Take("idle", start)
	for i := range 100 {
		l.Take(strconv.Itoa(i), start)
		assert.Positive(t, l.Take("busy", start))
	}
	assert.Equal(t, 10, l.buckets.Len())
	assert.Zero(t, l.Take("idle", start))
}

func TestParallelCallersShareOneBurst(t *testing.T) {
	l := New(time.Hour, 5, 10)
	var allowed atomic.Int32
	var callers sync.WaitGroup
	for i := range 200 {
		callers.Go(func() {
			if l.Take("ann", start.Add(time.Duration(i))) == 0 {
				allowed.Add(1)
			}
		})
	}
	callers.Wait()
	assert.EqualValues(t, 5, allowed.Load())
}
