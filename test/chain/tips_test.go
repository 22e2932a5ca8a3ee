//go:build chain

package chain

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/poll"
	"tipstack/internal/solana"
	"tipstack/test/internal/program"
	"tipstack/test/internal/rpcstandin"
)

func TestAnIntentThatNoWalletAsksForCostsNoCall(t *testing.T) {
	t.Parallel()
	s := openShop(t)
	require.NoError(t, s.service.WaitLog("payments work"))
	probes := s.calls(anyCall)
	unasked := s.open(3, solMint)
	s.ok("", "GET", "/pay/"+unasked.id, nil)
	height := s.rpc("getBlockHeight").(float64)
	poll.Until(t, program.Patience, "it has been polled for three seconds", func() bool {
		assert.Equal(t, "requires_action", s.status(unasked).Text("status"))
		return s.rpc("getBlockHeight").(float64) > height+15
	})
	assert.Equal(t, probes, s.calls(anyCall))
}

func TestASOLTipIsProcessingUntilItIsFinal(t *testing.T) {
	t.Parallel()
	s := openShop(t)
	unasked := s.open(3, solMint)
	s.rpc("test_setPrice", 150)
	s.rpc("test_holdFinality")
	tip := s.offer(5, solMint)
	signature := s.approve(tip)
	s.awaitStatus(tip, "processing", signature)
	s.awaitAskedTwice(signature)
	assert.Empty(t, s.events())
	s.refusedTransaction(409, "Intent already paid", tip, s.supporter)

	s.rpc("test_finalize")
	got := s.awaitOnlyEvent(tip, signature)
	assert.Equal(t, event{
		EventID: got.EventID, Timestamp: got.Timestamp, Type: "tip_completed", IntentID: tip.id, TxSignature: signature,
		TokenSymbol: "SOL", AmountUSDC: 5, AmountRaw: 0.033333334, ReceivedRaw: 0.033333334, Sender: s.supporter, Message: "Thank you",
	}, got)
	s.awaitStatus(tip, "confirmed", signature)
	assert.EqualValues(t, 33_333_334, s.balances(s.creator).Lamports)
	assert.Equal(t, signature, s.runWallet("findReference", "", object{"reference": tip.reference}).Text("signature"))
	assert.Empty(t, s.calls(naming(solana.MarkedReference(unasked.id, s.id))), "the intent that no wallet asked for is never looked for")
}

// withEachFinality runs a test on a chain that finalizes at once, as mainnet does, and on one that finalizes later.
func withEachFinality(t *testing.T, test func(t *testing.T, finality rpcstandin.Options)) {
	for name, ms := range map[string]int{"final at once": 0, "final later": 1500} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, rpcstandin.Options{"finalityMs": ms})
		})
	}
}

func TestATipIsRecordedWithAHintOrWithout(t *testing.T) {
	t.Parallel()
	withEachFinality(t, func(t *testing.T, finality rpcstandin.Options) {
		s := openShop(t, finality)
		var want, got []event
		for _, in := range tokens {
			for _, hinted := range []bool{true, false} {
				tip := s.offer(5, in.mint)
				signature, amount := s.approve(tip), float64(in.price)/float64(in.whole)
				if hinted {
					s.hint(tip, signature)
				}
				want = append(want, event{
					Type: "tip_completed", IntentID: tip.id, TxSignature: signature, TokenSymbol: in.symbol,
					AmountUSDC: 5, AmountRaw: amount, ReceivedRaw: amount, Sender: s.supporter, Message: "Thank you",
				})
			}
		}
		for _, e := range s.awaitEvents(len(want)) {
			e.EventID, e.Timestamp = "", ""
			got = append(got, e)
			s.refusedTransaction(409, "Intent already paid", &intent{id: e.IntentID}, s.supporter)
		}
		assert.ElementsMatch(t, want, got)
		assert.Empty(t, s.receipts())
	})
}

func TestAUSDCTipCreatesTheTokenAccount(t *testing.T) {
	t.Parallel()
	for network, mint := range map[string]string{"mainnet": usdcMint, "devnet": devnetUSDC} {
		t.Run(network, func(t *testing.T) {
			t.Parallel()
			c := startChain(t, network)
			s := c.shopOn(program.Serve(t, c.command("alone")))
			require.Nil(t, s.balances(s.creator).Units)

			// Both transactions were made while the token account was missing.
			first, second := s.offer(2.5, usdcMint), s.offer(0.000001, usdcMint)
			assert.Equal(t, "solana:"+network, s.request(first).Text("chain"))
			got := s.awaitOnlyEvent(first, s.approve(first))
			assert.Equal(t, []any{"USDC", 2.5, 2.5, s.supporter}, []any{got.TokenSymbol, got.AmountUSDC, got.AmountRaw, got.Sender})
			s.awaitStatus(second, "confirmed", s.approve(second))
			assert.Equal(t, new(int64(2_500_001)), decode[balances](t, s.rpc("test_balances", s.creator, mint)).Units)
			assert.Equal(t, 2.500001, s.ok(s.session, "GET", "/payouts/balance", nil).Field("balance"))
		})
	}
}

func TestAWalletMayLoadTheRecipientAndReferenceFromALookupTable(t *testing.T) {
	t.Parallel()
	s := openShop(t)
	tip, table := s.offer(5, solMint), s.newAccount(0, 0)
	addresses := []string{tip.reference, s.creator}
	s.rpc("test_lookupTable", table, addresses)
	signature := s.transfer(s.supporter, object{"recipient": s.creator, "amount": 0.05, "reference": tip.reference, "table": object{table: addresses}})

	landed := program.Reply{Body: decode[object](t, s.rpc("getTransaction", signature, object{"commitment": "confirmed", "encoding": "base64", "maxSupportedTransactionVersion": 0}))}
	require.Equal(t, object{"writable": []any{s.creator}, "readonly": []any{tip.reference}}, landed.Field("meta.loadedAddresses"))
	s.awaitOnlyEvent(tip, signature)
}

func TestTermsStayAsTheFirstTransactionFixedThem(t *testing.T) {
	t.Parallel()
	s := openShop(t)
	tip, unscanned := s.offer(5, solMint), s.open(5, solMint)
	s.rpc("test_setPrice", 50, 600)
	other := s.newAccount(sol, 0)
	s.scan(tip, other)

	s.rpc("test_setPrice", 50)
	newWallet := s.newAccount(0, 0)
	s.setWallet(newWallet)
	s.refusedTransaction(409, "Wallet changed", tip, s.supporter)
	got := s.awaitOnlyEvent(tip, s.approve(tip))
	assert.Equal(t, []any{0.05, other}, []any{got.AmountRaw, got.Sender})

	s.awaitStatus(unscanned, "confirmed", s.approve(s.scan(unscanned, s.supporter)))
	assert.EqualValues(t, sol/20, s.balances(s.creator).Lamports)
	assert.EqualValues(t, sol/10, s.balances(newWallet).Lamports)
}

func TestSOLThatLandsLongAfterItsQuoteIsLate(t *testing.T) {
	t.Parallel()
	s := openShop(t)
	tips := []*intent{s.offer(5, usdcMint), s.offer(5, solMint)}
	s.rpc("test_setClockAhead", 301)
	for _, tip := range tips {
		s.awaitStatus(tip, "confirmed", s.approve(tip))
	}
	late := map[string]bool{}
	for _, e := range s.events() {
		late[e.TokenSymbol] = e.Late
	}
	assert.Equal(t, map[string]bool{"SOL": true, "USDC": false}, late)
}

func TestATransferThatWouldFailIsRefusedInPlainWords(t *testing.T) {
	t.Parallel()
	s := openShop(t)
	inSOL, inUSDC := s.open(5, solMint), s.open(5, usdcMint)

	s.rpc("test_setPrice", 100, 181)
	assert.Contains(t, s.refusedTransaction(503, "SOL price unavailable", inSOL, s.supporter), "Pay in USDC")
	s.rpc("test_setPrice", 100)
	assert.Contains(t, s.refusedTransaction(400, "Amount too small", s.open(0.01, solMint), s.supporter), "rent minimum")
	s.refusedTransaction(400, "Cannot pay yourself", inSOL, s.creator)
	assert.Contains(t, s.refusedTransaction(400, "Insufficient funds", inSOL, s.newAccount(sol/25, 0)), "has 0.04")
	assert.Contains(t, s.refusedTransaction(400, "Insufficient funds", inUSDC, s.newAccount(sol, 4*usdc)), "5 USDC, and the wallet has 4")
	tooLittleForRent := s.ok("", "POST", "/pay/"+inUSDC.id, object{"account": s.newAccount(sol/1000, 5*usdc)})
	assert.Equal(t, []string{"no_sol_for_fees"}, s.codes(tooLittleForRent, "warnings"), "a wallet app may pay the fees")
	assert.Nil(t, s.status(inSOL).Field("amountRaw"), "a refusal fixes no terms")

	// The runtime agrees about the limits: a wallet can be emptied, but not left with one lamport.
	const exact = sol/20 + 5000
	s.refusedTransaction(400, "Insufficient funds", inSOL, s.newAccount(exact+1, 0))
	s.awaitStatus(inSOL, "confirmed", s.approve(s.scan(inSOL, s.newAccount(exact, 0))))
	s.approve(s.offer(0.01, solMint)) // the creator's wallet exists now
}
