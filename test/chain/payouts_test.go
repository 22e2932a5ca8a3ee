//go:build chain

package chain

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/test/internal/rpcstandin"
)

type payoutEntry struct {
	ID, Status, TxSignature string
	AmountUSDC, SentUSDC    float64
}

func (s *shop) payouts() []payoutEntry {
	s.t.Helper()
	return decode[[]payoutEntry](s.t, s.ok(s.session, "GET", "/payouts/history", nil).Field("history"))
}

// withdraw returns a payout whose transaction is in the creator's wallet.
func (s *shop) withdraw(dollars float64, destination string) *intent {
	s.t.Helper()
	opened := s.ok(s.session, "POST", "/payouts/withdraw", object{"amountUSDC": dollars, "destination": destination})
	return s.scan(&intent{id: opened.Text("id"), payURL: opened.Text("payUrl")}, s.creator)
}

func TestTipsAreCountedAndPaidOut(t *testing.T) {
	t.Parallel()
	withEachFinality(t, countAndPayOutTips)
}

func countAndPayOutTips(t *testing.T, finality rpcstandin.Options) {
	s := openShop(t, finality)
	fan := s.newAccount(sol, 0)
	tips := []*intent{s.offer(20, usdcMint), s.offer(5.5, usdcMint), s.scan(s.open(4.5, solMint), fan)}
	for _, tip := range tips {
		s.approve(tip)
	}
	s.awaitEvents(len(tips))

	exchange := s.newAccount(0, 0)
	s.refused(400, "Insufficient Balance", s.session, "POST", "/payouts/withdraw", object{"amountUSDC": 25.500001, "destination": exchange})
	opened := s.ok(s.session, "POST", "/payouts/withdraw", object{"amountUSDC": 10, "destination": exchange})
	assert.Equal(t, "pending", opened.Text("status"))
	payout := &intent{id: opened.Text("id"), payURL: opened.Text("payUrl")}
	s.refusedTransaction(400, "Wrong wallet", payout, s.supporter)
	s.scan(payout, s.creator)
	assert.Equal(t, opened.Text("reference"), payout.reference)

	s.rpc("test_fund", exchange, 0, 1)
	s.hint(payout, s.transfer(s.supporter, object{"recipient": exchange, "amount": 10, "splToken": usdcMint, "reference": payout.reference}))
	s.awaitVerdict(payout)
	require.Equal(t, []payoutEntry{{payout.id, "pending", "", 10, 0}}, s.payouts(), "somebody else's money is no payout")

	finalLater := finality["finalityMs"] != 0
	if finalLater {
		s.rpc("test_holdFinality")
	}
	signature := s.approve(payout)
	if finalLater {
		s.awaitStatus(payout, "processing", signature)
		assert.Equal(t, []payoutEntry{{payout.id, "processing", signature, 10, 0}}, s.payouts())
		s.rpc("test_finalize")
	}
	s.awaitStatus(payout, "confirmed", signature)
	assert.Equal(t, []payoutEntry{{payout.id, "completed", signature, 10, 10}}, s.payouts())
	assert.Equal(t, new(int64(20*usdc+1)), s.balances(exchange).Units)

	assert.Equal(t, object{
		"success": true, "totalTipsUSD": 30.0, "totalWithdrawnUSD": 10.0, "balance": 15.5,
		"wallet": object{"USDC": 15.5, "SOL": float64(s.balances(s.creator).Lamports) / sol},
	}, s.ok(s.session, "GET", "/payouts/balance", nil).Body)
	assert.Len(t, s.events(), len(tips), "a payout is no tip")

	analytics := s.ok(s.session, "GET", "/creators/analytics", nil)
	assert.Equal(t, object{"uniqueSupporters": 2.0, "totalTips": 3.0, "totalVolume": 30.0, "avgTipSize": 10.0}, analytics.Field("data.summary"))
	assert.Equal(t, []any{
		object{"name": masked(s.supporter), "total_amount": 25.5, "tip_count": 2.0},
		object{"name": masked(fan), "total_amount": 4.5, "tip_count": 1.0},
	}, analytics.Field("data.topSupporters"))
	expected, reported := map[string]float64{}, map[string]float64{} // by day, since midnight may pass
	for _, e := range s.events() {
		expected[e.Timestamp[:10]] += e.AmountUSDC
	}
	for _, day := range decode[[]object](t, analytics.Field("data.timeSeries")) {
		reported[day["date"].(string)] = day["volume_usdc"].(float64)
	}
	assert.Equal(t, expected, reported)
}

func TestAPayoutIsNotOfferedTwiceAndShowsIfItLeavesTwice(t *testing.T) {
	t.Parallel()
	s := openShop(t)
	s.rpc("test_fund", s.creator, sol)
	s.earn(100)
	exchange := s.newAccount(sol, 0)
	payout := s.withdraw(40, exchange)
	s.rpc("test_configure", rpcstandin.Options{"indexLagMs": 60_000})
	signature := s.approve(payout)
	s.refusedTransaction(409, "Payment under way", payout, s.creator)
	s.rpc("test_configure", rpcstandin.Options{"indexLagMs": 500})
	s.awaitStatus(payout, "confirmed", signature)

	again := s.transfer(s.creator, object{"recipient": exchange, "amount": 40, "splToken": usdcMint, "reference": payout.reference})
	assert.Equal(t, []receipt{{
		Kind: "extra", IntentID: payout.id, TxSignature: again, Sender: s.creator, Destination: exchange, TokenSymbol: "USDC", ReceivedRaw: 40, ExpectedRaw: 40,
	}}, s.awaitReceipts(1))
	assert.Equal(t, []payoutEntry{{payout.id, "completed", signature, 40, 80}}, s.payouts())
	assert.Subset(t, s.ok(s.session, "GET", "/payouts/balance", nil).Body, object{"totalWithdrawnUSD": 80.0, "balance": 20.0})
}

func TestAPayoutFromAVaultIsRecordedThoughAMemberSigns(t *testing.T) {
	t.Parallel()
	s := openShop(t)
	s.creator = s.newVault(sol, 0)
	s.setWallet(s.creator)
	s.earn(100)
	member := s.newAccount(sol, 1)
	s.rpc("test_delegate", s.creator, member, 100*usdc)

	for _, destination := range []string{s.newAccount(sol, 1), member} {
		payout := s.withdraw(40, destination)
		signature := s.transfer(member, object{"vault": s.creator, "recipient": destination, "amount": 40, "splToken": usdcMint, "reference": payout.reference})
		s.awaitStatus(payout, "confirmed", signature)
		assert.Equal(t, payoutEntry{payout.id, "completed", signature, 40, 40}, s.payouts()[0])
	}
	assert.Subset(t, s.ok(s.session, "GET", "/payouts/balance", nil).Body, object{"totalWithdrawnUSD": 80.0, "balance": 20.0})
}
