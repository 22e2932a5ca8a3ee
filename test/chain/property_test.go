//go:build chain

package chain

import (
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/poll"
	"tipstack/test/internal/program"
	"tipstack/test/internal/rpcstandin"
)

var (
	firstSeed = flag.Uint64("seed", 1, "the property test's first seed")
	seeds     = flag.Uint64("seeds", 3, "how many seeds the property test tries")
)

// A seed fixes the order of the steps. It does not fix their timing against the service and the chain.
func TestEveryTransferThatNamedAnIntentIsRecordedOnce(t *testing.T) {
	t.Parallel()
	for seed := *firstSeed; seed < *firstSeed+*seeds; seed++ {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			withEachFinality(t, func(t *testing.T, finality rpcstandin.Options) {
				w := newWorld(t, seed, finality)
				steps := slices.Concat(
					slices.Repeat([]func(){w.payAsOffered}, 12), slices.Repeat([]func(){w.payAnyAmount}, 18), slices.Repeat([]func(){w.askAgain}, 6),
					slices.Repeat([]func(){w.offerAnother, w.hintAnything, w.strayTransfer, w.breakRPC, w.pause}, 4), slices.Repeat([]func(){w.kill}, 3),
				)
				w.random.Shuffle(len(steps), func(a, b int) { steps[a], steps[b] = steps[b], steps[a] })
				for _, step := range steps {
					step()
				}
				w.audit()
			})
		})
	}
}

// token is what a tip can be paid in.
type token struct {
	symbol, mint string
	// whole is how many units make one token, and price how many pay a $5 tip.
	whole, price int64
}

var tokens = []token{{"SOL", solMint, sol, sol / 20}, {"USDC", usdcMint, usdc, 5 * usdc}}

type tip struct {
	*intent
	token
}

// arrival is a transfer that named an intent.
type arrival struct {
	IntentID, Symbol, Sender string
	Units                    int64
}

// world is a shop, with the test's own record of every transfer to it.
type world struct {
	*shop
	random *rand.Rand
	payers []string
	tips   []tip
	// arrived has the transfers that named an intent, by signature. stray sums all other transfers, by token symbol.
	arrived    map[string]arrival
	stray      map[string]int64
	signatures []string
	// signed has the intents for which a transaction of the service's has landed.
	signed map[string]bool
	// throttled is set once the RPC server has answered 429. The service then guesses a low limit for that method.
	throttled bool
}

func newWorld(t *testing.T, seed uint64, finality rpcstandin.Options) *world {
	c := startChain(t, "mainnet", rpcstandin.Options{"limits": 50}, finality)
	w := &world{
		shop:   c.shopOn(program.Serve(t, c.command("alone", "--solana-rpc-rate=50"))),
		random: rand.New(rand.NewPCG(seed, 0)), arrived: map[string]arrival{}, stray: map[string]int64{"SOL": sol, "USDC": 1},
		signed: map[string]bool{},
	}
	w.rpc("test_fund", w.creator, w.stray["SOL"], w.stray["USDC"])
	w.payers = []string{w.supporter, w.newAccount(50*sol, 5000*usdc), w.newAccount(50*sol, 5000*usdc)}
	for range 10 {
		w.offerAnother()
	}
	return w
}

func pick[T any](w *world, from ...T) T { return from[w.random.IntN(len(from))] }

func (w *world) offerAnother() {
	in, payer := pick(w, tokens...), pick(w, w.payers...)
	w.tips = append(w.tips, tip{w.scan(w.open(5, in.mint), payer), in})
}

func (w *world) landed(to tip, signature, from string, units int64, hinted bool) {
	w.t.Logf("%s: %d units of %s in %s, hinted: %t", to.id, units, to.symbol, signature, hinted)
	w.signatures = append(w.signatures, signature)
	if units > 0 {
		w.arrived[signature] = arrival{to.id, to.symbol, from, units}
	}
	if hinted {
		w.hint(to.intent, signature)
	}
}

// payAsOffered signs the last transaction that the service gave, which may have landed or expired.
func (w *world) payAsOffered() {
	to, hinted := pick(w, w.tips...), pick(w, true, false)
	reply, err := w.tryWallet("approve", to.payer, object{"transaction": to.transaction})
	if err != nil {
		require.Regexp(w.t, "already been processed|Blockhash not found", err.Error())
		return
	}
	w.signed[to.id] = true
	w.landed(to, reply.Text("signature"), to.payer, to.price, hinted)
}

// payAnyAmount is a wallet that makes its own transfer: too little, enough, too much, or one that fails.
func (w *world) payAnyAmount() {
	to, from, failing := pick(w, w.tips...), pick(w, w.payers...), w.random.IntN(8) == 0
	units := pick(w, to.price/2, to.price-1, to.price, to.price+1, 3*to.price)
	transfer := w.transferOf(to.intent, float64(units)/float64(to.whole), to.mint)
	if transfer["failing"] = failing; failing {
		units = 0
	}
	w.landed(to, w.transfer(from, transfer), from, units, pick(w, true, false))
}

func (w *world) askAgain() {
	to, payer := pick(w, w.tips...), pick(w, w.payers...)
	reply, err := w.service.Call("POST", "/pay/"+to.id, object{"account": payer})
	require.NoError(w.t, err)
	w.t.Logf("%s: asked again, and got %d %s", to.id, reply.Status, reply.Text("error"))
	if reply.Status == http.StatusServiceUnavailable && w.throttled {
		return // the search for an earlier payment did not fit into the guessed limit, and a refusal is safe
	}
	if reply.Status != http.StatusOK {
		require.Equal(w.t, http.StatusConflict, reply.Status, reply.Body)
		return
	}
	require.False(w.t, w.signed[to.id], "%s was offered again after its transaction had landed", to.id)
	to.payer, to.transaction = payer, reply.Text("transaction")
}

// hintAnything repeats a hint, or gives one for the wrong intent.
func (w *world) hintAnything() {
	to, n := pick(w, w.tips...), w.random.Uint()
	if len(w.signatures) > 0 {
		w.hint(to.intent, w.signatures[n%uint(len(w.signatures))])
	}
}

func (w *world) strayTransfer() {
	in := pick(w, tokens...)
	transfer := w.transferOf(w.tips[0].intent, float64(in.price)/float64(in.whole), in.mint)
	delete(transfer, "reference")
	w.signatures = append(w.signatures, w.transfer(pick(w, w.payers...), transfer))
	w.stray[in.symbol] += in.price
}

func (w *world) pause() { time.Sleep(time.Duration(500+w.random.IntN(1500)) * time.Millisecond) }

func (w *world) breakRPC() {
	mode, method := pick(w, "429", "500", "null"), pick(w, "", "", "getTransaction", "getSignaturesForAddress", "getSignatureStatuses", "getMultipleAccounts")
	w.t.Logf("the server answers %s to %q", mode, method)
	w.throttled = w.throttled || mode == "429"
	w.rpc("test_fault", mode, object{"method": method})
	w.payAnyAmount()
	w.pause()
	w.rpc("test_fault", "")
}

func (w *world) kill() {
	w.t.Log("killed")
	w.service.Kill()
	to, from := pick(w, w.tips...), pick(w, w.payers...)
	w.landed(to, w.transfer(from, w.transferOf(to.intent, float64(to.price)/float64(to.whole), to.mint)), from, to.price, false)
	w.restart()
}

// audit compares the service's events and receipts with the test's record. It asks about no intent until the
// service has found every transfer by itself.
func (w *world) audit() {
	t := w.t
	// After a timeout the test goes on, because the comparison below shows which transfers are missing.
	assert.NoError(t, poll.Wait(program.Patience, "every transfer is recorded", func() error {
		if found := len(w.events()) + len(w.receipts()); found < len(w.arrived) {
			return fmt.Errorf("the service has %d of %d", found, len(w.arrived))
		}
		return nil
	}))
	recorded, sums := map[string]arrival{}, map[string]int64{}
	record := func(signature, intentID, symbol, sender string, received float64) (paysInFull bool) {
		in := tokens[slices.IndexFunc(tokens, func(in token) bool { return in.symbol == symbol })]
		units := int64(math.Round(received * float64(in.whole)))
		assert.NotContains(t, recorded, signature, "recorded twice")
		recorded[signature] = arrival{intentID, symbol, sender, units}
		sums[symbol] += units
		return units >= in.price
	}
	paidBy := map[string]string{}
	for _, e := range w.events() {
		assert.True(t, record(e.TxSignature, e.IntentID, e.TokenSymbol, e.Sender, e.ReceivedRaw), "too little made an event: %v", e)
		assert.NotContains(t, paidBy, e.IntentID, "two events")
		paidBy[e.IntentID] = e.TxSignature
	}
	for _, r := range w.receipts() {
		inFull := record(r.TxSignature, r.IntentID, r.TokenSymbol, r.Sender, r.ReceivedRaw)
		assert.False(t, inFull && r.Kind != "extra", "enough is called too little: %v", r)
		assert.False(t, r.Kind == "extra" && paidBy[r.IntentID] == "", "an unpaid intent has an extra payment: %v", r)
	}
	require.Equal(t, w.arrived, recorded)

	held := w.balances(w.creator)
	assert.Equal(t, held.Lamports, w.stray["SOL"]+sums["SOL"])
	assert.Equal(t, *held.Units, w.stray["USDC"]+sums["USDC"])
	for _, to := range w.tips {
		status := w.status(to.intent)
		assert.Equal(t, paidBy[to.id] != "", status.Text("status") == "confirmed", to.id)
		assert.Equal(t, paidBy[to.id], status.Text("txSignature"), to.id)
	}
	assert.EqualValues(t, len(paidBy), w.ok(w.session, "GET", "/creators/analytics", nil).Field("data.summary.totalTips"))
}
