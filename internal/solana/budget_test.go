package solana

import (
	"context"
	"errors"
	"net/http"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestTheDefaultBudgetFitsThePublicRPC(t *testing.T) {
	for most, methods := range map[int][]string{40: {"one"}, 100: {"one", "two", "three", "four"}} {
		synctest.Test(t, func(t *testing.T) {
			ctx, cancel := context.WithTimeout(t.Context(), 10*time.Second)
			defer cancel()
			b, calls := newBudget(8), 0
			for b.take(ctx, methods[calls%len(methods)]) == nil {
				calls++
			}
			assert.LessOrEqual(t, calls, most)
			assert.Greater(t, calls, most*9/10)
		})
	}
}

func TestPausesDoubleUntilACallSucceeds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBudget(8)
		for _, seconds := range []float64{0.5, 1, 2, 4, 8, 16, 30, 30} {
			pause := b.failed(0)
			assert.Equal(t, seconds, pause.Seconds())
			assert.Equal(t, pause, b.failed(0), "calls that fail together are one failure")
			time.Sleep(pause - time.Nanosecond)
			assert.Error(t, b.take(t.Context(), "one"))
			time.Sleep(time.Nanosecond)
			assert.NoError(t, b.take(t.Context(), "one"))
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
			assert.Equal(t, pause, newBudget(8).failed(retryAfter(header)), header)
		}
	})
}

func TestNoCallIsMadeDuringAPause(t *testing.T) {
	h := newHunt(t)
	h.Status, h.RetryAfter = http.StatusTooManyRequests, "300"
	for range 3 {
		_, err := h.search.Look(t.Context(), h.client, h.terms, "")
		unavailable, ok := errors.AsType[*Unavailable](err)
		require.True(t, ok, err)
		assert.Greater(t, unavailable.Wait, 200*time.Second)
	}
	assert.Equal(t, 1, h.Calls("getSignaturesForAddress"))
	assert.EqualValues(t, 1, h.client.Failures())
}
