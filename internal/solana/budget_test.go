package solana

import (
	"net/http"
	"strconv"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestTheDefaultRateFitsThePublicRPC(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, calls := newServer("", 1, 8), 0
		for start := time.Now(); time.Since(start) < 10*time.Second; {
			if refusal := s.take(Paying, strconv.Itoa(calls%4)); refusal != nil {
				time.Sleep(refusal.Wait)
			} else {
				calls++
			}
		}
		assert.Equal(t, 80, calls)
	})
}

func TestALimitThatIsNotStatedIsLearntForAWhile(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newServer("", 1, 1000)
		for range 41 {
			require.Nil(t, s.take(Paying, "one"))
		}
		s.learn(request{method: "one"}, response{failure: new(Unavailable), throttled: true})
		assert.Equal(t, 40, s.limit("one"))
		assert.Zero(t, s.limit("two"))
		time.Sleep(guessLifetime + 1)
		assert.Zero(t, s.limit("one"))
	})
}

func TestPausesDoubleUntilACallSucceeds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newServer("", 1, 8)
		b := &s.all.backoff
		for _, seconds := range []float64{0.5, 1, 2, 4, 8, 16, 30, 30} {
			pause := b.failed(0)
			assert.Equal(t, seconds, pause.Seconds())
			assert.Equal(t, pause, b.failed(0), "calls that fail together are one failure")
			time.Sleep(pause - time.Nanosecond)
			assert.NotNil(t, s.take(Paying, "one"))
			time.Sleep(time.Nanosecond)
			assert.Nil(t, s.take(Paying, "one"))
		}
		b.succeeded()
		assert.Equal(t, firstPause, b.failed(0))
	})
}

func TestRetryAfterIsHonouredWithinReason(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for header, pause := range map[string]time.Duration{
			"90": 90 * time.Second, time.Now().UTC().Add(time.Minute).Format(http.TimeFormat): time.Minute,
			"": firstPause, "soon": firstPause, "-5": firstPause, "86400": maxRetryAfter,
		} {
			assert.Equal(t, pause, new(backoff).failed(retryAfter(header)), header)
		}
	})
}
