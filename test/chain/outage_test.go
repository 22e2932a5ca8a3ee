//go:build chain

package chain

import (
	"cmp"
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/poll"
	"tipstack/test/internal/program"
)

func TestAnRPCOutageLosesNothingAndCausesNoFlood(t *testing.T) {
	t.Parallel()
	for _, fault := range []struct {
		mode, method, logged string
		// most is the number of calls allowed in the first five seconds.
		most int
	}{
		{"silence", "", "did not answer in time", 5},
		{"429", "", "answered HTTP 429", 4},
		{"500", "", "answered HTTP 500", 16},
		{"null", "", "had no answer", 16},
		{"500", "getTransaction", "answered HTTP 500", 16},
		{"null", "getTransaction", "", 4 * 6}, // each tip at once, and after pauses of 0.5, 1 and 2 seconds
	} {
		t.Run(fault.mode+" to "+cmp.Or(fault.method, "all"), func(t *testing.T) {
			t.Parallel()
			s := openUnlimitedShop(t) // so that only the service's own pauses hold it back
			tips, unscanned := make([]*intent, 6), s.open(5, usdcMint)
			for n := range tips {
				tips[n] = s.offer(5, usdcMint)
			}
			// Retry-After is longer than any pause of the service's own would be.
			s.rpc("test_fault", fault.mode, object{"retryAfter": 7, "method": fault.method})
			signatures := map[*intent]string{}
			for _, tip := range tips {
				signatures[tip] = s.approve(tip)
			}
			poll.Until(t, program.Patience, "a call has failed", func() bool { return len(s.calls(faulted)) > 0 })
			first := s.calls(faulted)[0]

			// Supporters keep asking during the outage.
			poll.Until(t, program.Patience, "the outage has lasted five seconds", func() bool {
				if fault.method == "" {
					// A 429 that is still on its way would let this call through.
					assert.NoError(t, s.service.WaitLog(fault.logged))
					reply := s.refused(503, "Service unavailable", "", "POST", "/pay/"+unscanned.id, object{"account": s.supporter})
					assert.NotContains(t, fmt.Sprint(reply), rpcSecret)
				}
				for _, tip := range tips {
					assert.Equal(t, "requires_action", s.status(tip).Text("status"))
				}
				return time.Since(time.UnixMilli(first.At)) > 5*time.Second
			})
			s.rpc("test_fault", "")
			for tip, signature := range signatures {
				s.awaitStatus(tip, "confirmed", signature)
			}
			assert.Len(t, s.events(), len(tips))

			early := s.calls(func(made call) bool { return faulted(made) && made.At < first.At+5000 })
			assert.LessOrEqual(t, len(early), fault.most)
			if fault.mode == "429" {
				assert.GreaterOrEqual(t, s.calls(func(made call) bool { return made.Method == first.Method && made.At > first.At+1000 })[0].At, first.At+7000)
			}
			assert.Contains(t, s.service.Log(), fault.logged)
			assert.NotContains(t, s.service.Log(), rpcSecret)
		})
	}
}

func TestA429PausesOnlyItsMethod(t *testing.T) {
	t.Parallel()
	s := openShop(t)
	unlisted := s.offer(5, solMint)
	s.rpc("test_fault", "429", object{"retryAfter": 600, "method": "getSignaturesForAddress"})
	s.approve(unlisted)
	require.NoError(t, s.service.WaitLog("answered HTTP 429"))

	hinted := s.offer(5, usdcMint)
	signature := s.approve(hinted)
	s.hint(hinted, signature)
	s.awaitOnlyEvent(hinted, signature)
	assert.Len(t, s.calls(faulted), 1)
}

func TestAnRPCServerThatIsDownIsNotNamed(t *testing.T) {
	t.Parallel()
	c := startChain(t, "mainnet")
	down := "http://" + program.Addr(t) + "/?api-key=" + rpcSecret
	s := c.shopOn(program.Serve(t, program.New(t, "--solana-rpc", down)))
	reply := s.refused(503, "Service unavailable", s.session, "GET", "/payouts/balance", nil)
	assert.NoError(t, s.service.WaitLog("refused the connection"))
	assert.NotContains(t, fmt.Sprint(reply)+s.service.Log(), rpcSecret)
}
