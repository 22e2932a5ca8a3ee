package solana

import (
	"context"
	"sync"
	"time"

	sol "github.com/gagliardetto/solana-go"
)

// cached is a fact that is asked for again when it is old, by one caller while the others wait.
type cached[T any] struct {
	once  sync.Once
	turn  chan struct{}
	value T
	at    time.Time
}

func (c *cached[T]) get(ctx context.Context, maxAge time.Duration, fetch func() (T, error)) (none T, _ error) {
	c.once.Do(func() { c.turn = make(chan struct{}, 1) })
	select {
	case c.turn <- struct{}{}:
		defer func() { <-c.turn }()
	case <-ctx.Done():
		return none, errGaveUp
	}
	if time.Since(c.at) >= maxAge {
		value, err := fetch()
		if err != nil {
			return none, err
		}
		c.value, c.at = value, time.Now()
	}
	return c.value, nil
}

// Blockhash lets a transaction land until the chain passes a height.
type Blockhash struct {
	Blockhash            sol.Hash
	LastValidBlockHeight uint64
}

func (c *Client) recentBlockhash(ctx context.Context) (Blockhash, error) {
	return c.blockhash.get(ctx, 2*time.Second, func() (Blockhash, error) {
		result, err := call[inContext[Blockhash]](ctx, c, Paying, getLatestBlockhash, options{"commitment": "confirmed"})
		if err == nil && result.Value.Blockhash.IsZero() {
			err = errNull(getLatestBlockhash)
		}
		return result.Value, err
	})
}

// rentMinimum is the least that an account of a size must hold. The network changes it now and then.
func (c *Client) rentMinimum(ctx context.Context, known *cached[uint64], size int) (uint64, error) {
	return known.get(ctx, 10*time.Minute, func() (uint64, error) {
		return call[uint64](ctx, c, Paying, getMinimumBalance, size)
	})
}
