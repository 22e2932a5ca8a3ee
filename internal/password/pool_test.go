package password

import (
	"context"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func acquire(t *testing.T, p *Pool) *Worker {
	t.Helper()
	w, err := p.Acquire(t.Context())
	require.NoError(t, err)
	return w
}

// enqueue returns once a new caller is waiting or has its answer. The caller
// reports the answer while it still holds its place.
func enqueue(ctx context.Context, p *Pool, report func(error)) {
	go func() {
		w, err := p.Acquire(ctx)
		report(err)
		if err == nil {
			w.Release()
		}
	}()
	synctest.Wait()
}

func TestPoolServesInOrder(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := NewPool(1)
		held := acquire(t, p)
		var arrived, served []int
		for i := range waitingPerWorker {
			arrived = append(arrived, i)
			enqueue(t.Context(), p, func(err error) {
				assert.NoError(t, err)
				served = append(served, i)
			})
		}
		require.Empty(t, served)

		held.Release()
		synctest.Wait()
		assert.Equal(t, arrived, served)
	})
}

func TestPoolRefusesAFloodAndForgetsCallersThatLeft(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := NewPool(2)
		acquire(t, p)
		acquire(t, p)
		// The second round finds the whole queue free again.
		for range 2 {
			ctx, leave := context.WithCancel(t.Context())
			answers := make(chan error, 500)
			for range 500 {
				enqueue(ctx, p, func(err error) { answers <- err })
			}
			require.Len(t, answers, 500-160)
			for range 500 - 160 {
				require.ErrorIs(t, <-answers, ErrBusy)
			}
			leave()
			for range 160 {
				require.ErrorIs(t, <-answers, context.Canceled)
			}
		}
	})
}

func TestFreePoolRefusesACallerThatHasGone(t *testing.T) {
	ctx, leave := context.WithCancel(t.Context())
	leave()
	_, err := NewPool(1).Acquire(ctx)
	assert.ErrorIs(t, err, context.Canceled)
}

func TestSecondReleaseFreesNobodyElsesPlace(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := NewPool(1)
		first := acquire(t, p)
		first.Release()
		second := acquire(t, p)
		first.Release()

		answers := make(chan error, 1)
		enqueue(t.Context(), p, func(err error) { answers <- err })
		require.Empty(t, answers)
		second.Release()
		assert.NoError(t, <-answers)
	})
}
