//go:build chain

package chain

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/failure"
	"tipstack/internal/poll"
	"tipstack/test/internal/program"
)

func TestASponsorMayPayTheFeeOfAPayerWithNoSOL(t *testing.T) {
	t.Parallel()
	s := openShop(t, instant)
	s.rpc("test_fund", s.creator, sol, 1)
	s.supporter = s.newAccount(0, 5*usdc)
	tip := s.open(5, usdcMint)
	assert.Equal(t, []string{"no_sol_for_fees"}, s.codes(s.request(tip), "warnings"))
	_, err := s.tryWallet("approve", s.supporter, object{"transaction": tip.transaction})
	require.ErrorContains(t, err, "simulation failed", "the warning is true")

	sent := s.runWallet("approveSponsored", s.supporter, object{"transaction": tip.transaction, "sponsor": s.newAccount(sol, 0)})
	assert.Equal(t, s.supporter, s.awaitOnlyEvent(tip, sent.Text("signature")).Sender)
}

func TestTheSenderOfARelayedTipIsTheSmartWallet(t *testing.T) {
	t.Parallel()
	s := openShop(t, instant)
	s.rpc("test_fund", s.creator, sol, 1)
	smartWallet, relayer := s.newVault(sol, 20*usdc), s.newAccount(sol, 20*usdc)
	s.rpc("test_delegate", smartWallet, relayer, 5*usdc)
	tip := s.scan(s.open(5, usdcMint), smartWallet)
	transfer := s.transferOf(tip, 5, usdcMint)
	transfer["vault"] = smartWallet
	assert.Equal(t, smartWallet, s.awaitOnlyEvent(tip, s.transfer(relayer, transfer)).Sender)
}

func TestAPayerWithNoRoomForAPriorityFeeIsToldBeforehand(t *testing.T) {
	t.Parallel()
	s := openShop(t)
	assert.Empty(t, s.codes(s.request(s.open(5, solMint)), "warnings"))
	s.supporter = s.newAccount(sol/20+5000, 0)
	offered := s.request(s.open(5, solMint))
	assert.Equal(t, []string{"no_sol_for_priority_fee"}, s.codes(offered, "warnings"))
	assert.Contains(t, offered.Text("message"), "priority fee", "a wallet that has scanned a QR code shows only the message")
}

// A wallet that adds a priority fee makes a new transaction each time that it signs, and both can land.
func TestACheckoutGetsNoSecondTransactionWhileTheFirstCanLand(t *testing.T) {
	t.Parallel()
	s := openShop(t)
	tip := s.open(5, usdcMint)
	ask := func(replaces any) program.Reply {
		reply, err := s.service.Call("POST", "/pay/"+tip.id, object{"account": s.supporter, "replaces": replaces})
		require.NoError(t, err)
		return reply
	}
	first := ask(0)
	require.Equal(t, 200, first.Status)
	assert.Equal(t, failure.EarlierTransactionValid.Code, ask(0).Text("code"))
	assert.Equal(t, 200, ask(first.Field("lastValidBlockHeight")).Status, "the checkout knows that the first was declined")

	s.rpc("test_expireBlockhashes")
	poll.Until(t, program.Patience, "the service sees that the first has expired", func() bool { return ask(0).Status == 200 })
}
