package http_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"tipstack/actors/pb"
)

func (u *user) withdraw(amount any, destination string) reply {
	return u.do("POST /payouts/withdraw", object{"amountUSDC": amount, "destination": destination})
}

func (u *user) openPayout(dollars int) bill {
	u.s.t.Helper()
	return bill{u, u.withdraw(dollars, otherWallet).ok().has("status", "pending").text("id"), otherWallet, usdcMint}
}

func TestWithdrawErrorsInOrder(t *testing.T) {
	t.Parallel()
	s, chain := startWithLedger(t)
	ann, bob := s.creator("ann"), s.user("bob")
	for _, route := range []string{"GET /payouts/balance", "POST /payouts/withdraw", "GET /payouts/history"} {
		s.do(route, "{").refused(401, unauthorized)
		s.do(route, "{", bearer(ann.key)).refused(401, unauthorized)
	}
	bob.do("POST /payouts/withdraw", "{").refused(400, badPayload)
	for _, field := range []string{"bankCode", "bankName", "accountNumber", "accountName", "iban", "routingNumber", "bank_code", "account_number"} {
		bob.do("POST /payouts/withdraw", object{field: "058"}).refused(400, "Bank payouts are not offered")
	}
	for _, amount := range []any{nil, 0, -1, "five", "1e30"} {
		bob.withdraw(amount, "").refused(400, "Invalid amount")
	}
	bob.withdraw(5, "").refused(400, "No wallet address linked to account")
	for _, destination := range []string{"", "nowhere", wallet} {
		ann.withdraw(5, destination).refused(400, "Invalid destination")
	}
	chain.Fund(wallet, oneSOL, 5_000_000)
	ann.withdraw("5.000001", otherWallet).refused(400, "Insufficient Balance").because("holds 5 USDC")
	ann.do("GET /payouts/history", nil).ok().has("history", []any{})
	ann.withdraw("5", otherWallet).ok()
}

func TestOnlyTheCreatorsWalletIsOfferedAPayout(t *testing.T) {
	t.Parallel()
	s, chain := startWithLedger(t)
	ann := s.creator("ann")
	chain.Fund(wallet, oneSOL, 5_000_000)
	payout := ann.openPayout(5)
	payout.ask(walletOf("cy")).refused(400, "Wrong wallet")
	payout.ask(wallet).ok().has("message", "A payout to "+otherWallet)
	ann.update(object{"walletAddress": walletOf("new")}).ok()
	payout.ask(walletOf("new")).refused(409, "Wallet changed")
}

func TestTheBalanceIsTheWalletsAndTheTotalsAreOurs(t *testing.T) {
	t.Parallel()
	s, chain := startWithLedger(t)
	ann := s.creator("ann")
	chain.Fund(wallet, 1_500_000_001, 40_250_000)
	ann.receive(7.5, otherWallet)
	ann.openPayout(2)
	ann.openPayout(3).fix(3_000_000).confirm(wallet)
	ann.do("GET /payouts/balance", nil).ok().has("totalTipsUSD", 7.5).has("totalWithdrawnUSD", 3).
		has("balance", 40.25).has("wallet", object{"SOL": 1.500000001, "USDC": 40.25})
	assert.Len(t, ann.events("").eventIDs(), 1, "a payout is no tip")
}

func TestHistoryFollowsEachPayout(t *testing.T) {
	t.Parallel()
	s, chain := startWithLedger(t)
	ann := s.creator("ann")
	chain.Fund(wallet, oneSOL, 5_000_000)
	opened := ann.withdraw(1.5, otherWallet).ok()
	sent, paid := ann.openPayout(2), ann.openPayout(3)
	s.rules.Chain = nil // the watcher would correct the reports below
	s.restart()
	sent.fix(2_000_000).report(pb.Payment_PROCESSING, wallet)
	signature := paid.fix(3_000_000).confirm(wallet)

	history := func(oldest string) reply {
		return ann.do("GET /payouts/history", nil).ok().
			has("history.0.status", "completed").has("history.0.txSignature", signature).
			has("history.1.status", "processing").has("history.2.status", oldest)
	}
	id := opened.text("id")
	assert.Regexp(t, `^\w{32,44}$`, opened.text("reference"))
	s.wait(intentLifetime - ms)
	history("pending").has("history.2", object{
		"id": id, "reference": opened.text("reference"), "amountUSDC": 1.5, "sentUSDC": 0, "status": "pending", "date": "2026-01-31T09:30:00.000Z",
		"destination": otherWallet, "txSignature": nil,
		"payUrl": "solana:" + publicURL + "/pay/" + id, "checkoutUrl": publicURL + "/checkout/" + ann.id + "?intent=" + id,
	})
	s.wait(ms)
	history("failed")
	s.wait(6 * day)
	history("failed")
	s.user("bob").do("GET /payouts/history", nil).ok().has("history", []any{})
}

func TestHistoryHasTheNewest50OfADays100(t *testing.T) {
	t.Parallel()
	s, chain := startWithLedger(t)
	ann := s.creator("ann")
	chain.Fund(wallet, oneSOL, 100_000_000)
	for dollars := range 100 {
		ann.openPayout(dollars + 1)
	}
	ann.withdraw(1, otherWallet).refused(429, tooMany)
	list := ann.do("GET /payouts/history", nil).ok().has("history.0.amountUSDC", 100).has("history.49.amountUSDC", 51)
	assert.Len(t, list.get("history"), 50)
	s.wait(day + time.Second)
	ann.openPayout(1)
}

func TestWithoutAnRPCServerOnlyWhatNeedsItIsRefused(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann := s.creator("ann")
	ann.do("GET /payouts/balance", nil).refused(503, noPayments)
	ann.withdraw(5, otherWallet).refused(503, noPayments)
	ann.do("GET /payouts/history", nil).ok()
	s.user("bob").do("GET /payouts/balance", nil).ok().has("balance", 0)
	s.checkout(ann.id).ok().has("problem.error", noPayments)
}
