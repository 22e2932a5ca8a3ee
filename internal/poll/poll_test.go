package poll

import (
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
)

// recorder keeps the message of a failure, and does not fail the real test.
type recorder struct {
	testing.TB
	failure string
}

func (r *recorder) Fatal(args ...any) { r.failure = fmt.Sprint(args...) }

func (r *recorder) Fatalf(format string, args ...any) { r.failure = fmt.Sprintf(format, args...) }

func TestAWaitEndsAtTheLimitOrSoonAfterTheEvent(t *testing.T) {
	const limit = 10 * time.Second
	after := func(d time.Duration) func() bool {
		start := time.Now()
		return func() bool { return time.Since(start) >= d }
	}
	for name, c := range map[string]struct {
		wait             func(testing.TB)
		earliest, latest time.Duration
		failure          string
	}{
		"already true": {func(t testing.TB) { Until(t, limit, "x", after(0)) }, 0, 0, ""},
		"true soon":    {func(t testing.TB) { Until(t, limit, "x", after(8*time.Millisecond)) }, 8 * time.Millisecond, 10 * time.Millisecond, ""},
		"true late":    {func(t testing.TB) { Until(t, limit, "x", after(5*time.Second)) }, 5 * time.Second, 5*time.Second + longestPause, ""},
		"true too late": {
			func(t testing.TB) { Until(t, limit, "the node is ready", after(limit+1)) },
			limit, limit, "gave up after 10s of waiting until the node is ready: the condition was false",
		},
		"always an error": {
			func(t testing.TB) {
				start := time.Now()
				UntilNoError(t, limit, "the node is ready", func() error { return fmt.Errorf("no leader for %s", time.Since(start)) })
			},
			limit, limit, "gave up after 10s of waiting until the node is ready: no leader for 10s",
		},
		"never, and it does not happen": {func(t testing.TB) { Never(t, limit, "x", after(limit+1)) }, limit, limit, ""},
		"never, but it happens": {
			func(t testing.TB) { Never(t, limit, "a mail is sent", after(time.Second)) },
			time.Second, time.Second + longestPause, "this should not have happened within 10s: a mail is sent",
		},
		"a value comes": {
			func(t testing.TB) { assert.NotZero(t, Receive(t, limit, "x", time.After(time.Second))) }, time.Second, time.Second, "",
		},
		"no value comes": {
			func(t testing.TB) { Receive(t, limit, "a reply comes", make(chan int)) },
			limit, limit, "gave up after 10s of waiting until a reply comes",
		},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				start, r := time.Now(), &recorder{TB: t}
				c.wait(r)
				assert.WithinRange(t, time.Now(), start.Add(c.earliest), start.Add(c.latest))
				assert.Equal(t, c.failure, r.failure)
			})
		})
	}
}
