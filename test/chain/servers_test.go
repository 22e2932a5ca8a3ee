//go:build chain

package chain

import (
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/poll"
	"tipstack/test/internal/program"
	"tipstack/test/internal/rpcstandin"
)

// serveOn runs the service on these chains' servers, and returns a function that reads its payments_ready metric.
func serveOn(t *testing.T, chains ...*chain) (s *shop, ready func() bool) {
	t.Helper()
	s, metric := serveWithMetrics(t, chains...)
	return s, func() bool { return metric("payments_ready") == 1 }
}

// serveWithMetrics is serveOn with a function that reads any metric.
func serveWithMetrics(t *testing.T, chains ...*chain) (s *shop, metric func(name string) float64) {
	t.Helper()
	metrics := program.Addr(t)
	s = chains[0].shopOn(program.Serve(t, commandOn(t, chains, "alone", "--metrics-listen", metrics)))
	return s, func(name string) float64 {
		series, err := program.Scrape(metrics)
		require.NoError(t, err)
		require.Contains(t, series, "tipstack_"+name)
		return series["tipstack_"+name]
	}
}

// otherServer starts another RPC server for the same chain.
func (c *chain) otherServer(options rpcstandin.Options) *chain {
	other := *c
	other.standIn = rpcstandin.Server{URL: c.rpc("test_openServer", options).(string)}
	return &other
}

func TestASecondServerTakesOver(t *testing.T) {
	t.Parallel()
	for name, failure := range map[string][]any{
		"500":        {"test_fault", "500"},
		"429":        {"test_fault", "429", object{"retryAfter": 600}},
		"silence":    {"test_fault", "silence"},
		"no history": {"test_configure", rpcstandin.Options{"history": false}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			first := startChain(t, "mainnet")
			second := first.otherServer(rpcstandin.Options{"indexLagMs": 6000}) // so it lacks transactions that the first server has shown
			s, ready := serveOn(t, first, second)
			s.earn(1)
			out := s.offer(2, usdcMint)

			first.rpc(failure[0].(string), failure[1:]...)
			signature := s.approve(out)
			made := s.offer(3, solMint)
			s.awaitStatus(made, "confirmed", s.approve(made))
			s.awaitStatus(out, "confirmed", signature)
			assert.Len(t, s.events(), 3)
			assert.True(t, ready())
			assert.Empty(t, s.problems())
			assert.NotContains(t, s.service.Log(), rpcSecret)
		})
	}
}

func TestServersOnDifferentNetworksAreNotUsed(t *testing.T) {
	t.Parallel()
	s, ready := serveOn(t, startChain(t, "mainnet"), startChain(t, "devnet"))
	require.NoError(t, s.service.WaitLog("payments cannot work"))
	assert.Contains(t, s.service.Log(), "another network")
	assert.NotContains(t, s.service.Log(), rpcSecret)
	assert.False(t, ready())
	assert.Equal(t, []string{"rpc"}, s.problems())
	tip := s.open(5, solMint)
	s.refusedTransaction(503, "Payments are not available", tip, s.supporter)
	assert.Nil(t, s.status(tip).Field("network"))
}

func TestADataFolderKeepsToTheNetworkOfItsFirstTransaction(t *testing.T) {
	t.Parallel()
	live, test := startChain(t, "mainnet"), startChain(t, "devnet")
	first := test.command("alone")
	s := live.shopOn(program.Serve(t, first))
	moveTo := func(c *chain) {
		s.service.Kill()
		moved := c.command("alone")
		moved.Dir = first.Dir
		s.service = program.Serve(t, moved)
	}
	require.NoError(t, s.service.WaitLog("payments work"))
	moveTo(live) // nothing has been paid for yet
	out := s.offer(5, usdcMint)

	moveTo(test)
	signature := s.approve(out)
	require.NoError(t, s.service.WaitLog("is on devnet, but the data folder holds payments from mainnet"))
	assert.Equal(t, []string{"rpc"}, s.problems())
	s.refusedTransaction(503, "Payments are not available", s.open(5, usdcMint), s.supporter)
	poll.Until(t, program.Patience, "check says so too", func() bool {
		check := first
		check.Args = append([]string{"check"}, first.Args...)
		result, err := check.Run()
		require.NoError(t, err)
		return regexp.MustCompile(`FAIL +RPC server 1 +on devnet, but .* holds payments from mainnet`).MatchString(result.Stdout)
	})

	moveTo(live)
	s.awaitOnlyEvent(out, signature)
}

func TestNoTransactionLeavesWhileTheServerHasNoHistory(t *testing.T) {
	t.Parallel()
	s, ready := serveOn(t, startChain(t, "mainnet", rpcstandin.Options{"history": false}))
	expectUnavailable := func(tip *intent) {
		assert.False(t, ready())
		assert.Equal(t, []string{"rpc"}, s.problems())
		assert.Equal(t, "Payments are not available", s.checkout("").Text("problem.error"))
		s.refusedTransaction(503, "Payments are not available", tip, s.supporter)
	}
	require.NoError(t, s.service.WaitLog("payments cannot work"))
	assert.Contains(t, s.service.Log(), "-32011")
	tip := s.open(5, usdcMint)
	expectUnavailable(tip)

	s.rpc("test_configure", rpcstandin.Options{"history": true})
	require.NoError(t, s.service.WaitLog("payments work"))
	assert.True(t, ready())
	assert.Empty(t, s.problems())
	s.scan(tip, s.supporter)

	// The server loses its history again, while a wallet holds a transaction.
	s.rpc("test_configure", rpcstandin.Options{"history": false})
	signature := s.approve(tip)
	poll.Until(t, program.Patience, "the service has noticed", func() bool { return !ready() })
	expectUnavailable(s.open(5, usdcMint))
	s.rpc("test_configure", rpcstandin.Options{"history": true})
	s.awaitOnlyEvent(tip, signature)
}

func TestDevnetIsNamedEverywhere(t *testing.T) {
	t.Parallel()
	for _, network := range []string{"mainnet", "devnet"} {
		t.Run(network, func(t *testing.T) {
			t.Parallel()
			s, _ := serveOn(t, startChain(t, network))
			tip := s.offer(5, solMint) // checks the label
			assert.Equal(t, network, s.status(tip).Text("network"))
			assert.Equal(t, network, s.checkout("").Text("network"))
			assert.Equal(t, network, s.ok(s.session, "GET", "/creators/payments", nil).Text("network"))
			message := s.request(tip).Text("message")
			assert.Equal(t, network == "devnet", strings.HasPrefix(message, "Devnet test: "), message)

			// Pyth updates devnet's price seldom.
			s.rpc("test_setPrice", 100, 200)
			if network == "devnet" {
				s.offer(5, solMint)
				assert.Empty(t, s.problems())
			} else {
				s.refusedTransaction(503, "SOL price unavailable", s.open(5, solMint), s.supporter)
				assert.Equal(t, []string{"no_price"}, s.problems())
			}
		})
	}
}
