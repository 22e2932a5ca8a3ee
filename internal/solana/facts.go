package solana

import (
	"context"
	"sync/atomic"
	"time"

	sol "github.com/gagliardetto/solana-go"

	"tipstack/internal/address"
)

// Network is the Solana cluster that the RPC server belongs to.
type Network struct {
	// Chain is its name in the Wallet Standard.
	Chain string
	USDC  string
}

const (
	devnetGenesis = "EtWTRABZaYq6iMfeYKouRu166VU2xqa1wcaWoxPkrZBG"
	devnetUSDC    = "4zMMC9srt5Ri5X14GAgXhaHii3GnPAEERYPJgZJDncDU"

	tokenAccountSize = 165
)

// cached is a fact that is asked for again when it is old.
type cached[T any] struct {
	latest atomic.Pointer[dated[T]]
}

type dated[T any] struct {
	value T
	at    time.Time
}

func (c *cached[T]) get(maxAge time.Duration, fetch func() (T, error)) (T, error) {
	if d := c.latest.Load(); d != nil && time.Since(d.at) < maxAge {
		return d.value, nil
	}
	value, err := fetch()
	if err == nil {
		c.latest.Store(&dated[T]{value, time.Now()})
	}
	return value, err
}

// Network takes every cluster but devnet for mainnet.
func (c *Client) Network(ctx context.Context) (Network, error) {
	return c.network.get(24*time.Hour, func() (Network, error) {
		genesis, err := required[string](ctx, c, "getGenesisHash")
		if genesis == devnetGenesis {
			return Network{"solana:devnet", devnetUSDC}, nil
		}
		return Network{"solana:mainnet", address.USDCMint}, err
	})
}

// required is a call for which null is a failure.
func required[T any](ctx context.Context, c *Client, method string, params ...any) (result T, err error) {
	err = c.call(ctx, &result, method, params...)
	return result, err
}

func (c *Client) recentBlockhash(ctx context.Context) (sol.Hash, error) {
	return c.blockhash.get(2*time.Second, func() (sol.Hash, error) {
		result, err := required[struct{ Value struct{ Blockhash sol.Hash } }](ctx, c, "getLatestBlockhash", options{"commitment": "confirmed"})
		if err == nil && result.Value.Blockhash.IsZero() {
			err = errNull("getLatestBlockhash")
		}
		return result.Value.Blockhash, err
	})
}

// rentMinimum is the least that an account of a size must hold. The network changes it now and then.
func (c *Client) rentMinimum(ctx context.Context, known *cached[uint64], size int) (uint64, error) {
	return known.get(10*time.Minute, func() (uint64, error) {
		return required[uint64](ctx, c, "getMinimumBalanceForRentExemption", size)
	})
}
