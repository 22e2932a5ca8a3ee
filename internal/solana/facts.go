package solana

import (
	"context"
	"sync"
	"time"

	sol "github.com/gagliardetto/solana-go"
)

// cached holds a value from the chain. When the value is old, one caller fetches it again while the others wait.
type cached[T any] struct {
	once  sync.Once
	lock  chan struct{}
	value T
	at    time.Time
}

func (c *cached[T]) get(ctx context.Context, maxAge time.Duration, fetch func() (T, error)) (none T, _ error) {
	c.once.Do(func() { c.lock = make(chan struct{}, 1) })
	select {
	case c.lock <- struct{}{}:
		defer func() { <-c.lock }()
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

// blockhashLife is the number of blocks for which a blockhash is valid.
const blockhashLife = 150

// Blockhash lets a transaction land until the chain passes a height.
type Blockhash struct {
	Blockhash            sol.Hash
	LastValidBlockHeight uint64

	slot uint64
}

func (c *Client) recentBlockhash(ctx context.Context) (Blockhash, error) {
	fetch := func() (Blockhash, error) { return c.fetchBlockhash(ctx, Paying) }
	latest, err := c.blockhash.get(ctx, 2*time.Second, fetch)
	if err == nil && c.newest.compare(latest.slot) > maxSlotsBehind {
		return c.blockhash.get(ctx, 0, fetch)
	}
	return latest, err
}

func (c *Client) fetchBlockhash(ctx context.Context, p Priority) (latest Blockhash, err error) {
	err = c.ask(ctx, p, getLatestBlockhash, func(s *server) error {
		result, err := send[inContext[Blockhash]](ctx, c, s, request{method: getLatestBlockhash, params: []any{options{"commitment": "confirmed"}}})
		if err != nil {
			return err
		}
		latest = result.Value
		latest.slot = result.Context.Slot
		if latest.Blockhash.IsZero() {
			return errNull(getLatestBlockhash)
		}
		return c.judgeLag(s, getLatestBlockhash, latest.slot, time.Time{})
	})
	return latest, err
}

// rentMinimum is the least that an account of a size must hold. The network changes it now and then.
func (c *Client) rentMinimum(ctx context.Context, known *cached[uint64], size int) (uint64, error) {
	return known.get(ctx, 10*time.Minute, func() (uint64, error) {
		return call[uint64](ctx, c, Paying, getMinimumBalance, size)
	})
}
