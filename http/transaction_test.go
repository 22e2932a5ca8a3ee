package http_test

import (
	"encoding/json"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"tipstack/internal/poll"
	"tipstack/internal/solana"
	"tipstack/internal/solana/rpctest"
)

const underWay = "Payment under way"

func quickWatcher(s *service) { s.rules.WatchPace = 20 * ms }

// idleWatcher leaves it to a request to find what has landed.
func idleWatcher(s *service) { s.rules.WatchPace = time.Hour }

func (b bill) land(chain *rpctest.Server, tx rpctest.Transaction) *rpctest.Transaction {
	tx.From, tx.To, tx.Reference = otherWallet, b.recipient, solana.MarkedReference(b.id, b.u.id)
	return chain.Land(tx)
}

func (b bill) awaitConfirmed() {
	poll.Until(b.u.s.t, time.Minute, "the tip is confirmed", func() bool { return b.status().text("status") == "confirmed" })
}

func TestSOLIsQuotedAnewAndEveryQuoteIsHonoured(t *testing.T) {
	t.Parallel()
	s, chain := startWithLedger(t, quickWatcher)
	ann := s.creator("ann")
	chain.Fund(otherWallet, oneSOL, 0)
	chain.SetPrice(100, s.now())
	quotedAt := s.now()
	old, fresh := ann.open(object{"inputTokenMint": solMint}), ann.open(object{"inputTokenMint": solMint})
	askBoth := func(want float64) {
		for _, tip := range []bill{old, fresh} {
			tip.ask(otherWallet).ok()
			tip.status().has("amountRaw", want)
		}
	}
	askBoth(0.05)
	chain.SetPrice(80, s.now())
	s.wait(2*time.Minute - ms)
	askBoth(0.05)
	s.wait(ms)
	askBoth(0.0625)

	landedAt := quotedAt.Add(5*time.Minute + time.Second).Unix()
	old.land(chain, rpctest.Transaction{Lamports: 50_000_001, BlockTime: landedAt})
	old.awaitConfirmed()
	fresh.land(chain, rpctest.Transaction{Lamports: 62_500_000, BlockTime: landedAt})
	fresh.awaitConfirmed()
	events := ann.events("").fields["events"].([]any)
	assert.Subset(t, events[1], object{"amountUsdc": json.Number("5"), "amountRaw": json.Number("0.05"), "receivedRaw": json.Number("0.050000001"), "late": true})
	assert.Subset(t, events[0], object{"amountRaw": json.Number("0.0625"), "receivedRaw": json.Number("0.0625"), "late": false})

	extra := old.land(chain, rpctest.Transaction{Lamports: 7})
	poll.Until(t, time.Minute, "the receipt is recorded", func() bool { return len(ann.do("GET /creators/receipts", nil).fields["receipts"].([]any)) == 1 })
	page := ann.do("GET /creators/receipts?cursor=", nil).ok()
	assert.Subset(t, page.fields["receipts"].([]any)[0], object{"kind": "extra", "intentId": old.id, "receivedRaw": json.Number("0.000000007"), "txSignature": extra.Signature})
	ann.do("GET /creators/receipts?cursor="+page.text("nextCursor"), nil).ok().has("receipts", []any{})
	ann.do("GET /creators/receipts?cursor=x", nil).refused(400, "Invalid cursor")
}

func TestNoSecondTransactionLeavesOnceTheFirstHasLanded(t *testing.T) {
	t.Parallel()
	for name, first := range map[string]rpctest.Transaction{"listed": {}, "not listed yet": {Unlisted: true}, "not readable yet": {Unreadable: true}} {
		s, chain := startWithLedger(t, idleWatcher)
		chain.Fund(otherWallet, oneSOL, 0)
		chain.Fund(walletOf("second"), oneSOL, 0)
		chain.SetPrice(100, s.now())
		tip := s.creator("ann").open(object{"inputTokenMint": solMint})
		transaction := tip.ask(otherWallet).ok().text("transaction")
		lists := chain.Calls("getSignaturesForAddress")
		assert.Equal(t, transaction, tip.ask(otherWallet).ok().text("transaction"), name)
		assert.Equal(t, lists, chain.Calls("getSignaturesForAddress"), "the payer's balance shows that nothing was sent")

		first.Lamports, first.Pending = 50_000_000, true
		tip.land(chain, first)
		tip.ask(walletOf("second")).refused(409, underWay)
	}
}

func TestAShortPaymentDoesNotKeepOutTheRealOne(t *testing.T) {
	t.Parallel()
	s, chain := startWithLedger(t, idleWatcher)
	chain.Fund(otherWallet, oneSOL, 0)
	chain.SetPrice(100, s.now())
	tip := s.creator("ann").open(object{"inputTokenMint": solMint})
	tip.ask(otherWallet).ok()
	tip.land(chain, rpctest.Transaction{Lamports: 1})
	tip.ask(otherWallet).ok()
}

func TestAHintHoldsAnIntentAcrossARestartForTwoMinutes(t *testing.T) {
	t.Parallel()
	s, chain := startWithLedger(t)
	chain.Fund(otherWallet, oneSOL, 5_000_000)
	tip := s.creator("ann").open(nil)
	tip.ask(otherWallet).ok()
	s.do("POST /pay/"+tip.id+"/hint", object{"signature": newSignature()}).ok().has("underWay", true)
	s.restart()
	s.wait(2*time.Minute - ms)
	tip.ask(otherWallet).refused(409, underWay)
	s.wait(ms)
	tip.status().has("underWay", false)
	tip.ask(otherWallet).ok()
}

func TestNoTransactionLeavesThatCannotBeFound(t *testing.T) {
	t.Parallel()
	s, chain := startWithLedger(t)
	chain.Fund(otherWallet, oneSOL, 5_000_000)
	chain.Fail("getSignaturesForAddress", rpctest.Fault{Code: -32011})
	ann := s.creator("ann")
	ann.open(nil).ask(otherWallet).refused(503, "Payments are not available")
	health := ann.do("GET /creators/payments", nil).ok().has("ready", false)
	assert.Contains(t, string(health.body), "keeps no transaction history")
}

func TestDevnetIsMarkedAndItsSlowPriceIsTaken(t *testing.T) {
	t.Parallel()
	s, chain := startWithLedger(t)
	chain.Change(func() { chain.Genesis = rpctest.DevnetGenesis })
	chain.Fund(otherWallet, oneSOL, 0)
	chain.SetPrice(100, s.now().Add(-200*time.Second))
	tip := s.creator("ann").open(object{"inputTokenMint": solMint})
	tip.ask(otherWallet).ok().has("message", "Devnet test: A tip of $5 for Ann Lee").has("chain", "solana:devnet")
	tip.status().has("network", "devnet")
	s.do("GET /pay/"+tip.id, nil).ok().has("label", "Ann Lee (devnet)")
	s.do("GET /auth/session", nil).ok().has("network", "devnet")
}
