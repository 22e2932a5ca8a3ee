//go:build chain

package chain

import (
	"errors"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/poll"
	"tipstack/test/internal/program"
)

// together runs do for each n below count, all at once.
func together(count int, do func(n int) error) error {
	failures := make([]error, count)
	var all sync.WaitGroup
	for n := range count {
		all.Go(func() { failures[n] = do(n) })
	}
	all.Wait()
	return errors.Join(failures...)
}

// pay has a new supporter open and send a tip of one dollar. It returns errors, so any goroutine may call it.
func (s *shop) pay() (signature string, err error) {
	wallet, err := s.standIn.NewWallet(sol, usdc)
	if err != nil {
		return "", err
	}
	opened, err := s.service.OK("POST", "/checkout/"+s.id+"/intents", object{"amount": 1, "inputTokenMint": usdcMint})
	if err != nil {
		return "", err
	}
	offered, err := s.service.OK("POST", "/pay/"+opened.Text("intentId"), object{"account": wallet.Address})
	if err != nil {
		return "", err
	}
	return wallet.Send(offered.Text("transaction"))
}

// leaveOpen opens count tips, asks for all their transactions at once, and pays none.
// The returned function reads the status of each, as open checkout pages do.
func (s *shop) leaveOpen(count int) (readStatuses func()) {
	s.t.Helper()
	tips := make([]*intent, count)
	for n := range tips {
		tips[n] = s.open(1, usdcMint)
	}
	require.NoError(s.t, together(count, func(n int) error {
		_, err := s.service.OK("POST", "/pay/"+tips[n].id, object{"account": s.supporter})
		return err
	}))
	return func() {
		for _, tip := range tips {
			require.Equal(s.t, "requires_action", s.status(tip).Text("status"))
		}
	}
}

func limited(made call) bool { return made.Limited }

func TestTwentyPayersAreServedWithinThePublicLimits(t *testing.T) {
	t.Parallel()
	s := openShop(t)
	readStatuses, signatures := s.leaveOpen(3), make([]string, 20)
	require.NoError(t, together(len(signatures), func(n int) (err error) {
		signatures[n], err = s.pay()
		return err
	}))
	poll.Until(t, program.Patience, "all are events", func() bool {
		readStatuses()
		return len(s.events()) >= len(signatures)
	})
	var got []string
	for _, e := range s.events() {
		got = append(got, e.TxSignature)
	}
	assert.ElementsMatch(t, signatures, got)
	assert.Empty(t, s.calls(limited), "the limits are stated in every reply")
}

func TestOpenCheckoutsCostAPaymentNoCalls(t *testing.T) {
	t.Parallel()
	s := openShop(t)
	readStatuses := s.leaveOpen(120)
	readStatuses()
	tip := s.offer(5, usdcMint)
	signature := s.approve(tip)
	poll.Until(t, program.Patience, "the real payment is found", func() bool {
		readStatuses()
		return len(s.events()) > 0
	})
	s.awaitOnlyEvent(tip, signature)

	// The index lags, so a list may have to be asked for again.
	assert.LessOrEqual(t, len(s.calls(func(made call) bool { return made.Method == "getSignaturesForAddress" })), 5)
	assert.Empty(t, s.calls(limited))
}
