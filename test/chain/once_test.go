//go:build chain

package chain

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/poll"
	"tipstack/test/internal/program"
	"tipstack/test/internal/rpcstandin"
)

func TestAskingTwiceAndSigningBothPaysOnce(t *testing.T) {
	t.Parallel()
	s := openShop(t)
	tip := s.open(5, usdcMint)
	first, height := s.request(tip).Text("transaction"), s.rpc("getBlockHeight").(float64)
	poll.Until(t, program.Patience, "the service would have a newer blockhash", func() bool { return s.rpc("getBlockHeight").(float64) > height+12 })
	require.Equal(t, first, s.request(tip).Text("transaction"))

	signature := s.approve(tip)
	_, err := s.tryWallet("approve", s.supporter, object{"transaction": first})
	assert.ErrorContains(t, err, "already been processed")
	s.awaitOnlyEvent(tip, signature)
	assert.Equal(t, new(int64(5*usdc)), s.balances(s.creator).Units)
}

func TestNoSecondTransactionLeavesWhileTheIndexLacksTheFirst(t *testing.T) {
	t.Parallel()
	s := openShop(t)
	s.rpc("test_configure", rpcstandin.Options{"indexLagMs": 60_000})
	tips := []*intent{s.offer(5, usdcMint), s.offer(5, solMint)}
	other := s.newAccount(sol, 5*usdc)
	signatures := []string{s.approve(tips[0]), s.approve(tips[1])}
	for _, tip := range tips {
		s.refusedTransaction(409, "Payment under way", tip, s.supporter)
		s.refusedTransaction(409, "Payment under way", tip, other)
	}

	s.rpc("test_configure", rpcstandin.Options{"indexLagMs": 500})
	for n, tip := range tips {
		s.awaitStatus(tip, "confirmed", signatures[n])
	}
}

func TestAnUnderpaymentDoesNotHideThePaymentAfterIt(t *testing.T) {
	t.Parallel()
	s := openShop(t)
	s.rpc("test_fund", s.creator, sol, 1)
	s.rpc("test_configure", rpcstandin.Options{"indexLagMs": 4000})
	tip := s.offer(5, usdcMint)
	s.transfer(s.supporter, s.transferOf(tip, 1, usdcMint))
	s.awaitReceipts(1)

	s.request(tip)
	signature := s.approve(tip)
	s.refusedTransaction(409, "Payment under way", tip, s.supporter)
	s.awaitOnlyEvent(tip, signature)
}

func TestASentPaymentIsRememberedWhileTheRPCServerRefuses(t *testing.T) {
	t.Parallel()
	s := openShop(t, unlimited)
	tip := s.offer(5, usdcMint)
	require.Equal(t, false, s.status(tip).Field("underWay"))
	s.rpc("test_fault", "429")
	signature := s.approve(tip)
	s.hint(tip, signature)

	for _, restarted := range []bool{false, true} {
		if restarted {
			s.restart()
		}
		page := s.checkout(tip.id)
		assert.Nil(t, page.Field("problem"))
		assert.Subset(t, page.Field("intent"), object{"status": "requires_action", "underWay": true})
		s.refusedTransaction(409, "Payment under way", tip, s.supporter)
	}
	s.rpc("test_fault", "")
	s.awaitOnlyEvent(tip, signature)
	assert.Equal(t, false, s.status(tip).Field("underWay"))
}

func TestAnExpiredTransactionIsReplaced(t *testing.T) {
	t.Parallel()
	s := openShop(t)
	tip := s.open(5, solMint)
	lastValid := func() float64 { return s.request(tip).Field("lastValidBlockHeight").(float64) }
	stated := lastValid()
	assert.InDelta(t, s.rpc("getBlockHeight").(float64)+75, stated, 75)
	s.rpc("test_expireBlockhashes")
	_, err := s.tryWallet("approve", s.supporter, object{"transaction": tip.transaction})
	require.ErrorContains(t, err, "Blockhash not found")

	poll.Until(t, program.Patience, "the service sees that the chain has moved on", func() bool { return lastValid() > s.rpc("getBlockHeight").(float64) })
	s.awaitOnlyEvent(tip, s.approve(tip))
	assert.EqualValues(t, sol/20, s.balances(s.creator).Lamports)
}

func TestADroppedTransactionIsNoTip(t *testing.T) {
	t.Parallel()
	s := openShop(t)
	s.rpc("test_fund", s.creator, sol)
	s.rpc("test_holdFinality")
	tip := s.offer(5, solMint)
	dropped := s.approve(tip)
	s.awaitStatus(tip, "processing", dropped)
	s.rpc("test_drop", dropped)
	s.rpc("test_finalize")
	s.awaitAskedTwice(dropped)
	s.awaitAskedTwice(s.creator) // so a poll has seen the balance fall
	assert.Empty(t, s.events())

	// The balance is then what it was before the drop.
	s.awaitOnlyEvent(tip, s.transfer(s.supporter, s.transferOf(tip, 0.05, solMint)))
	assert.Empty(t, s.receipts())
}

func TestWhatArrivesIsRecordedAsItWas(t *testing.T) {
	t.Parallel()
	s := openShop(t)
	s.rpc("test_fund", s.creator, sol, 1)
	tip, stranger := s.offer(5, usdcMint), s.newAccount(sol, 5*usdc)
	little := s.transfer(s.supporter, s.transferOf(tip, 2, usdcMint))
	s.awaitReceipts(1)
	assert.Equal(t, "requires_action", s.status(tip).Text("status"))

	got := s.awaitOnlyEvent(tip, s.transfer(s.supporter, s.transferOf(tip, 7.5, usdcMint)))
	assert.Equal(t, []any{5.0, 5.0, 7.5, false}, []any{got.AmountUSDC, got.AmountRaw, got.ReceivedRaw, got.Late})
	again := s.transfer(stranger, s.transferOf(tip, 5, usdcMint))
	assert.Equal(t, []receipt{
		{Kind: "under", IntentID: tip.id, TxSignature: little, Sender: s.supporter, TokenSymbol: "USDC", ReceivedRaw: 2, ExpectedRaw: 5},
		{Kind: "extra", IntentID: tip.id, TxSignature: again, Sender: stranger, TokenSymbol: "USDC", ReceivedRaw: 5, ExpectedRaw: 5},
	}, s.awaitReceipts(2))
	assert.Len(t, s.events(), 1)
}
