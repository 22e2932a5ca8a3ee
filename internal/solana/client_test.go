package solana

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/solana/rpctest"
)

func list(t *testing.T, c *Client) *Unavailable {
	ctx, cancel := context.WithTimeout(t.Context(), Patience)
	defer cancel()
	_, err := c.List(ctx, Paying, Query{Address: rpctest.Address()})
	unavailable, _ := errors.AsType[*Unavailable](err)
	return unavailable
}

func TestA429PausesOnlyItsMethod(t *testing.T) {
	rpc := rpctest.New(t)
	c := clientOf(t, rpc.URL)
	rpc.Fail(getSignaturesForAddress, rpctest.Fault{Status: http.StatusTooManyRequests, RetryAfter: "300"})
	for range 3 {
		assert.Greater(t, list(t, c).Wait, 200*time.Second)
	}
	assert.Equal(t, 1, rpc.Calls(getSignaturesForAddress))
	assert.EqualValues(t, 1, c.Failures())
	_, err := c.InspectWallet(t.Context(), rpctest.Address())
	assert.NoError(t, err)
}

func TestAStatedLimitIsKept(t *testing.T) {
	rpc := rpctest.New(t)
	rpc.MethodLimit = 10
	c := clientOf(t, rpc.URL)
	ctx, cancel := context.WithTimeout(t.Context(), 5*time.Second)
	defer cancel()
	for _, allowed := range []struct {
		Priority
		total int
	}{{Background, 4}, {Found, 8}, {Paying, 10}} {
		for err := error(nil); err == nil; {
			_, err = c.List(ctx, allowed.Priority, Query{Address: rpctest.Address()})
		}
		assert.Equal(t, allowed.total, rpc.Calls(getSignaturesForAddress))
	}
}

func TestALaterServerStandsIn(t *testing.T) {
	for name, fault := range map[string]rpctest.Fault{"down": {Status: 502}, "busy": {Status: 429}, "no history": {Code: codeNoHistory}} {
		first, second := rpctest.New(t), rpctest.New(t)
		second.Genesis = first.Genesis
		c := clientOf(t, first.URL+"/?keys=a,b, "+second.URL)
		require.Nil(t, list(t, c), name)
		assert.Zero(t, second.Calls(""), name)
		first.Fail(getSignaturesForAddress, fault)
		assert.Nil(t, list(t, c), name)
		assert.Equal(t, 1, second.Calls(getSignaturesForAddress), name)
	}
}

func TestAProbeFindsWhyPaymentsCannotWork(t *testing.T) {
	for want, spoil := range map[string]func(first, second *rpctest.Server){
		"":                               func(first, _ *rpctest.Server) { first.Fail("", rpctest.Fault{Status: 500}) },
		"number 2 is on another network": func(_, second *rpctest.Server) { second.Genesis = rpctest.DevnetGenesis },
		"keeps no transaction history": func(first, second *rpctest.Server) {
			first.Fail(getSignaturesForAddress, rpctest.Fault{Code: codeNoHistory})
			second.Fail(getSignaturesForAddress, rpctest.Fault{Code: codeNoHistory})
		},
	} {
		first, second := rpctest.New(t), rpctest.New(t)
		second.Genesis = first.Genesis
		spoil(first, second)
		c := clientOf(t, first.URL+","+second.URL)
		require.NotNil(t, c.Problem(), "nothing is known to work before a probe")
		c.probe(t.Context(), true)
		if want == "" {
			assert.Nil(t, c.Problem())
			assert.False(t, c.HasPrice())
		} else {
			assert.ErrorContains(t, c.Problem(), want)
			assert.True(t, list(t, c).Lasting, want)
		}
	}
}

func TestACrowdSharesItsCalls(t *testing.T) {
	rpc := rpctest.New(t)
	c, err := NewClient(rpc.URL, 8, time.Now, slog.New(slog.DiscardHandler))
	require.NoError(t, err)
	wallets := make([]string, 200)
	for i := range wallets {
		wallets[i] = rpctest.Address()
		rpc.Fund(wallets[i], 1, uint64(i))
	}
	var crowd sync.WaitGroup
	for i, wallet := range wallets {
		crowd.Go(func() {
			w, err := c.InspectWallet(t.Context(), wallet)
			assert.NoError(t, err)
			assert.EqualValues(t, i, w.USDC)
		})
	}
	crowd.Wait()
	assert.Less(t, rpc.Calls(""), 20)
}
