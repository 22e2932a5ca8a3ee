//go:build chain

package chain

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestTipsAreCountedAndPaidOut(t *testing.T) {
	t.Parallel()
	s := openShop(t)
	fan := s.newAccount(sol, 0)
	tips := []*intent{s.offer(20, usdcMint), s.offer(5.5, usdcMint), s.scan(s.open(4.5, solMint), fan)}
	for _, tip := range tips {
		s.approve(tip)
	}
	await(t, "all are confirmed", func() bool { return len(s.events()) == len(tips) })

	exchange := s.newAccount(0, 0)
	s.refused(400, "Insufficient Balance", s.session, "POST", "/payouts/withdraw", object{"amountUSDC": 25.500001, "destination": exchange})
	opened := s.ok(s.session, "POST", "/payouts/withdraw", object{"amountUSDC": 10, "destination": exchange})
	assert.Equal(t, "pending", opened.Text("status"))
	payout := &intent{id: opened.Text("id"), payURL: opened.Text("payUrl")}
	s.refusedTransaction(400, "Wrong wallet", payout, s.supporter)
	s.scan(payout, s.creator)
	assert.Equal(t, opened.Text("reference"), payout.reference)

	type entry struct {
		ID, Status, TxSignature string
		AmountUSDC              float64
	}
	history := func() []entry {
		return decode[[]entry](t, s.ok(s.session, "GET", "/payouts/history", nil).Field("history"))
	}
	s.rpc("test_fund", exchange, 0, 1)
	s.transfer(s.supporter, object{"recipient": exchange, "amount": 10, "splToken": usdcMint, "reference": payout.reference})
	s.awaitLook(payout)
	require.Equal(t, []entry{{payout.id, "pending", "", 10}}, history(), "somebody else's money is no payout")

	s.rpc("test_holdFinality")
	signature := s.approve(payout)
	s.awaitStatus(payout, "processing", signature)
	assert.Equal(t, []entry{{payout.id, "processing", signature, 10}}, history())
	s.rpc("test_finalize")
	s.awaitStatus(payout, "confirmed", signature)
	assert.Equal(t, []entry{{payout.id, "completed", signature, 10}}, history())
	assert.Equal(t, new(int64(20*usdc+1)), s.balances(exchange).Units)

	assert.Equal(t, object{
		"success": true, "totalTipsUSD": 30.0, "totalWithdrawnUSD": 10.0, "balance": 15.5,
		"wallet": object{"USDC": 15.5, "SOL": float64(s.balances(s.creator).Lamports) / sol},
	}, s.ok(s.session, "GET", "/payouts/balance", nil).Body)
	assert.Len(t, s.events(), len(tips), "a payout is no tip")

	analytics := s.ok(s.session, "GET", "/creators/analytics", nil)
	assert.Equal(t, object{"uniqueSupporters": 2.0, "totalTips": 3.0, "totalVolume": 30.0, "avgTipSize": 10.0}, analytics.Field("data.summary"))
	masked := func(account string) string { return account[:4] + "..." + account[len(account)-4:] }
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
