//go:build chain

package chain

import (
	"cmp"
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"tipstack/test/internal/program"
)

// lookers is how many searches the service runs at once, and so how many calls can fail together.
const lookers = 4

func TestAnRPCOutageLosesNothingAndCausesNoFlood(t *testing.T) {
	t.Parallel()
	for _, fault := range []struct {
		mode, method, logged string
		// most is the number of calls allowed in the first five seconds.
		most int
	}{
		{"silence", "", "did not answer in time", lookers + 1},
		{"429", "", "answered HTTP 429", lookers},
		{"500", "", "answered HTTP 500", 4 * lookers},
		{"null", "", "had no answer", 4 * lookers},
		{"500", "getTransaction", "answered HTTP 500", 4 * lookers},
		{"null", "getTransaction", "", 3 * 6}, // each tip every two seconds
	} {
		t.Run(fault.mode+" to "+cmp.Or(fault.method, "all"), func(t *testing.T) {
			t.Parallel()
			s := openShop(t)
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
			await(t, "a call has failed", func() bool { return len(s.calls(faulted)) > 0 })
			start := s.calls(faulted)[0].At

			// Supporters keep asking all the while.
			await(t, "the outage has lasted", func() bool {
				if fault.method == "" {
					// A 429 that is still on its way would let this call through.
					assert.NoError(t, s.service.WaitLog(fault.logged))
					reply := s.refused(503, "Service unavailable", "", "POST", "/pay/"+unscanned.id, object{"account": s.supporter})
					assert.NotContains(t, fmt.Sprint(reply), rpcSecret)
				}
				for _, tip := range tips {
					assert.Equal(t, "requires_action", s.status(tip).Text("status"))
				}
				return time.Since(time.UnixMilli(start)) > 5*time.Second
			})
			s.rpc("test_fault", "")
			for tip, signature := range signatures {
				s.awaitStatus(tip, "confirmed", signature)
			}
			assert.Len(t, s.events(), len(tips))

			early := s.calls(func(made call) bool { return faulted(made) && made.At < start+5000 })
			assert.LessOrEqual(t, len(early), fault.most)
			if fault.mode == "429" {
				assert.GreaterOrEqual(t, s.calls(func(made call) bool { return !faulted(made) && made.At > start })[0].At, start+7000)
			}
			assert.Contains(t, s.service.Log(), fault.logged)
			assert.NotContains(t, s.service.Log(), rpcSecret)
		})
	}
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
