// Package poll lets tests wait for something that happens in the background.
//
// A condition runs on the caller's goroutine. So it may use require, and it may set the caller's variables
// without a lock. A condition must not block for long, because the time limit is checked only between calls.
//
// The "what" of each function is a statement, such as "the node is ready". A failure quotes it.
package poll

import (
	"errors"
	"fmt"
	"testing"
	"time"
)

// The pause between two calls of a condition is a quarter of the time waited so far, within these bounds.
// So a short wait ends promptly, and a long wait costs little processor time.
const (
	shortestPause = time.Millisecond
	longestPause  = 100 * time.Millisecond
)

var errFalse = errors.New("the condition was false")

// Wait calls check until it returns nil. If the limit passes first, the error wraps check's last error.
// Wait is for code that has no test to fail, or that runs on another goroutine than the test.
func Wait(limit time.Duration, what string, check func() error) error {
	for start := time.Now(); ; {
		err := check()
		if err == nil {
			return nil
		}
		waited := time.Since(start)
		if waited >= limit {
			return fmt.Errorf("gave up after %s of waiting until %s: %w", limit, what, err)
		}
		time.Sleep(min(max(waited/4, shortestPause), longestPause, limit-waited))
	}
}

// UntilNoError calls check until it returns nil. If the limit passes first, the test fails with check's last error.
func UntilNoError(t testing.TB, limit time.Duration, what string, check func() error) {
	t.Helper()
	if err := Wait(limit, what, check); err != nil {
		t.Fatal(err)
	}
}

// Until calls condition until it is true. If the limit passes first, the test fails.
func Until(t testing.TB, limit time.Duration, what string, condition func() bool) {
	t.Helper()
	UntilNoError(t, limit, what, asCheck(condition))
}

// Never calls condition for the whole period. The test fails as soon as the condition is true.
func Never(t testing.TB, period time.Duration, what string, condition func() bool) {
	t.Helper()
	if Wait(period, what, asCheck(condition)) == nil {
		t.Fatalf("this should not have happened within %s: %s", period, what)
	}
}

// Receive returns the next value of a channel, or the zero value if the channel is closed.
// If the limit passes first, the test fails.
func Receive[T any](t testing.TB, limit time.Duration, what string, from <-chan T) (value T) {
	t.Helper()
	select {
	case value = <-from:
	case <-time.After(limit):
		t.Fatalf("gave up after %s of waiting until %s", limit, what)
	}
	return value
}

func asCheck(condition func() bool) func() error {
	return func() error {
		if !condition() {
			return errFalse
		}
		return nil
	}
}
