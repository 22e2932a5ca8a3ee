package http_test

import (
	"encoding/json"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"tipstack/actors/pb"
	"tipstack/internal/solana/rpctest"
)

const (
	intentLifetime = 30 * time.Minute

	tokenProgram = "TokenkegQfeZyiNwAJbNbGKPFXCWuBvf9Ss623VQ5DA"

	noIntent   = "Intent not found"
	noPayments = "Payments are not set up"
	noWallet   = "Creator missing payout address"
)

func TestStatusFollowsAPaymentAndOutlivesExpiry(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann := s.creator("ann")
	unpaid, late := ann.open(object{"message": "Thanks"}), ann.open(object{"inputTokenMint": solMint}).fix(33_333_334)
	assert.Equal(t, object{
		"success": true, "intentId": unpaid.id, "status": "requires_action", "txSignature": nil,
		"amountUsdc": json.Number("5"), "amountRaw": nil, "tokenSymbol": "USDC", "message": "Thanks", "destination": nil,
		"payUrl": "solana:" + publicURL + "/pay/" + unpaid.id, "checkoutUrl": publicURL + "/checkout/" + ann.id + "?intent=" + unpaid.id,
		"expiresAt": "2026-01-31T10:00:00.000Z", "network": nil, "underWay": false, "underpaidRaw": json.Number("0"), "name": nil, "public": false,
	}, unpaid.status().ok().fields)
	s.do("GET /pay/"+unpaid.id, nil).ok().has("label", "Ann Lee").has("icon", publicURL+"/assets/icon.svg")

	s.wait(intentLifetime - ms)
	unpaid.status().has("status", "requires_action")
	late.status().has("status", "requires_action").has("amountRaw", 0.033333334)
	s.wait(ms)
	unpaid.status().has("status", "expired")
	late.status().has("status", "expired")

	signature := late.report(pb.Payment_PROCESSING, otherWallet)
	late.status().has("status", "processing").has("txSignature", signature)
	ann.events("").has("events", []any{})
	signature = late.confirm(otherWallet)
	late.confirm(otherWallet)
	s.wait(30 * day)
	s.restart()
	late.status().has("status", "confirmed").has("txSignature", signature)
	assert.Len(t, ann.events("").eventIDs(), 1)
}

func TestEveryPayRouteRefusesAnUnknownIntentFirst(t *testing.T) {
	t.Parallel()
	s := start(t)
	elsewhere := start(t).creator("ann").open(nil).id
	for _, id := range []string{"nothing", "%FF", "pi_" + strings.Repeat("0", 32), elsewhere} {
		for _, route := range []string{"GET /pay/ID", "POST /pay/ID", "GET /pay/ID/status", "POST /pay/ID/hint", "GET /pay/ID/qr.svg"} {
			s.do(strings.Replace(route, "ID", id, 1), "{").refused(404, noIntent)
		}
	}
}

func TestAClosedIntentIsRefusedInOrderWithoutTheChain(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann := s.creator("ann")
	paid, expired := ann.open(nil).fix(5_000_000), ann.open(nil)
	paid.confirm(otherWallet)
	s.wait(ms)
	fixed, free := ann.open(nil).fix(5_000_000), ann.open(nil)
	s.wait(intentLifetime - ms)
	ann.update(object{"walletAddress": nil}).ok()

	for _, body := range []any{nil, "{", object{"account": 7}, object{"account": "nobody"}} {
		s.do("POST /pay/"+paid.id, body).refused(400, "Invalid account")
	}
	paid.ask(otherWallet).refused(409, "Intent already paid")
	expired.ask(otherWallet).refused(409, "Intent expired")
	fixed.ask(otherWallet).refused(409, noWallet)
	ann.update(object{"walletAddress": walletOf("new")}).ok()
	fixed.ask(otherWallet).refused(409, "Wallet changed")
	free.ask(otherWallet).refused(503, noPayments).because("--solana-rpc")
}

func TestATransferThatCannotWorkIsRefusedInOrder(t *testing.T) {
	t.Parallel()
	s, chain := startWithLedger(t)
	ann, bob := s.creator("ann"), s.creator("bob")
	usdc, sol := ann.open(nil), ann.open(object{"inputTokenMint": solMint})
	calls := chain.Calls("")
	usdc.status().ok()
	sol.ask(wallet).refused(400, "Cannot pay yourself")
	assert.Equal(t, calls, chain.Calls(""))

	bob.update(object{"walletAddress": walletOf("bob")}).ok()
	chain.Plant(walletOf("bob"), tokenProgram, make([]byte, 165))
	bob.open(object{"inputTokenMint": solMint}).ask(otherWallet).refused(503, "SOL price unavailable").retryAfter(30)
	bob.open(nil).ask(otherWallet).refused(400, "Recipient is not a wallet")
	sol.fix(rentMinimum-1).ask(otherWallet).refused(400, "Amount too small").because("0.00089088 SOL")
	chain.Fund(otherWallet, 0, 4_999_999)
	usdc.ask(otherWallet).refused(400, "Insufficient funds").because("5 USDC, and the wallet has 4.999999")
	usdc.status().has("amountRaw", nil)
	ann.open(object{"inputTokenMint": solMint}).fix(oneSOL).ask(otherWallet).refused(400, "Insufficient funds").because("SOL, with fees and rent")
	chain.Fund(otherWallet, 0, 5_000_000)
	usdc.ask(otherWallet).ok().has("warnings.0.code", "no_sol_for_fees")

	chain.Fund(otherWallet, oneSOL, 5_000_000)
	offer := usdc.ask(otherWallet).ok().has("message", "A tip of $5 for Ann Lee").has("chain", "solana:mainnet").has("warnings", []any{})
	assert.NotEmpty(t, offer.text("transaction"))
	usdc.status().has("amountRaw", 5)
}

func TestABusyRPCServerIsA503WithItsRetryAfter(t *testing.T) {
	t.Parallel()
	s, chain := startWithLedger(t)
	chain.Fail("", rpctest.Fault{Status: http.StatusTooManyRequests, RetryAfter: "120"})
	ann := s.creator("ann") // an outage does not keep a wallet from being saved
	ann.open(nil).ask(otherWallet).refused(503, unavailable).retryAfter(120)
	ann.do("GET /payouts/balance", nil).refused(503, unavailable)
	ann.withdraw(1, otherWallet).refused(503, unavailable)
	assert.EqualValues(t, 1, chain.Calls(""))
}

func TestAHintProvesNothing(t *testing.T) {
	t.Parallel()
	s := start(t)
	tip := s.creator("ann").open(nil).fix(5_000_000)
	route := "POST /pay/" + tip.id + "/hint"
	for _, body := range []any{nil, "{", object{"signature": wallet}} {
		s.do(route, body).refused(400, "Invalid signature")
	}
	s.do(route, object{"signature": newSignature()}).ok().has("status", "requires_action").has("txSignature", nil)
}

func TestEveryPageMayCallPayWithoutCookies(t *testing.T) {
	t.Parallel()
	s := start(t)
	tip := s.creator("ann").open(nil)
	for _, h := range []http.Header{
		preflight(s, "POST", "/pay/"+tip.id, otherSite),
		s.do("GET /api/pay/"+tip.id+"/status", nil, from(otherSite)).ok().header,
		s.do("POST /pay/"+tip.id, nil, from(otherSite), markedCrossSite).refused(400, "Invalid account").header,
		s.do("GET /pay/nothing", nil, from(otherSite)).refused(404, noIntent).header,
	} {
		assert.Equal(t, otherSite, h.Get("Access-Control-Allow-Origin"))
		assert.Empty(t, h.Get("Access-Control-Allow-Credentials"))
	}
	assert.Empty(t, preflight(s, "POST", "/payouts/withdraw", otherSite).Get("Access-Control-Allow-Origin"))
}
