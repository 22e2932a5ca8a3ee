//go:build chain

package chain

import (
	"fmt"
	"maps"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/poll"
	"tipstack/test/internal/program"
)

func TestWhatDoesNotMeetTheTermsIsNoTipAndTheRealPaymentStillCounts(t *testing.T) {
	t.Parallel()
	s := openUnlimitedShop(t)
	stranger, otherMint := s.newAccount(10*sol, 100*usdc), s.newAccount(0, 0)
	s.rpc("test_fund", s.creator, 10*sol, 100*usdc)
	s.rpc("test_fund", s.creator, 10*sol, 1, otherMint)
	s.rpc("test_fund", s.supporter, 50*sol, 100*usdc, otherMint)

	// Each changes one thing about a transfer that would pay $5, as the control shows.
	const control = "nothing changed"
	attempts := []struct {
		name, mint, from string
		change           object
	}{
		{control, solMint, s.supporter, nil},
		{control, usdcMint, s.supporter, nil},
		{"one lamport short", solMint, s.supporter, object{"amount": 0.049999999}},
		{"one unit short", usdcMint, s.supporter, object{"amount": 4.999999}},
		{"another mint", usdcMint, s.supporter, object{"splToken": otherMint}},
		{"SOL for USDC", usdcMint, s.supporter, object{"splToken": nil}},
		{"USDC for SOL", solMint, s.supporter, object{"splToken": usdcMint, "amount": 50}},
		{"SOL to another recipient", solMint, s.supporter, object{"recipient": stranger}},
		{"USDC to another recipient", usdcMint, s.supporter, object{"recipient": stranger}},
		{"a failed SOL transfer", solMint, s.supporter, object{"failing": true}},
		{"a failed USDC transfer", usdcMint, s.supporter, object{"failing": true}},
		{"SOL to oneself", solMint, s.creator, nil},
		{"USDC to oneself", usdcMint, s.creator, nil},
		{"a stranger's mention", solMint, stranger, object{"recipient": stranger, "amount": 0}},
		{"no reference", solMint, s.supporter, object{"reference": nil}},
	}
	tips, paidBy := make([]*intent, len(attempts)), map[string]string{}
	for n, attempt := range attempts {
		tips[n] = s.scan(s.open(5, attempt.mint), s.newAccount(sol, 5*usdc))
		transfer := s.transferOf(tips[n], map[string]float64{solMint: 0.05, usdcMint: 5}[attempt.mint], attempt.mint)
		maps.Copy(transfer, attempt.change)
		paidBy[tips[n].id] = s.transfer(attempt.from, transfer)
		s.hint(tips[n], paidBy[tips[n].id])
	}

	for _, tip := range tips {
		s.awaitVerdict(tip)
	}
	var short []string
	for _, r := range s.awaitReceipts(2) {
		short = append(short, fmt.Sprint(r.Kind, " ", r.ReceivedRaw, " ", r.TokenSymbol))
	}
	assert.ElementsMatch(t, []string{"under 0.049999999 SOL", "under 4.999999 USDC"}, short)
	for n, attempt := range attempts {
		if attempt.name != control {
			require.Equal(t, "requires_action", s.status(tips[n]).Text("status"), attempt.name)
			paidBy[tips[n].id] = s.approve(s.scan(tips[n], tips[n].payer))
		}
	}
	for _, tip := range tips {
		s.awaitStatus(tip, "confirmed", paidBy[tip.id])
	}
	assert.Len(t, s.events(), len(tips))
	assert.Len(t, s.receipts(), len(short))
}

func TestASignaturePaysForOneIntent(t *testing.T) {
	t.Parallel()
	s := openShop(t, unlimited)
	paid, unpaid := s.offer(5, solMint), s.offer(5, solMint)
	s.rpc("test_holdFinality")
	signature := s.transfer(s.supporter, object{"recipient": s.creator, "amount": 0.05, "reference": []string{paid.reference, unpaid.reference}})
	s.awaitStatus(paid, "processing", signature)
	s.awaitStatus(unpaid, "processing", signature)

	s.rpc("test_finalize")
	poll.Until(t, program.Patience, "one is confirmed", func() bool { return len(s.events()) > 0 })
	if s.events()[0].IntentID == unpaid.id {
		paid, unpaid = unpaid, paid
	}
	s.awaitStatus(unpaid, "requires_action", "")

	s.restart() // what the watcher has ruled out is forgotten, but the store knows
	s.hint(unpaid, signature)
	s.awaitVerdict(unpaid)
	s.awaitOnlyEvent(paid, signature)
	s.awaitStatus(unpaid, "confirmed", s.approve(s.scan(unpaid, s.supporter)))
	assert.Len(t, s.events(), 2)
	assert.Empty(t, s.receipts(), "the money came once")
}
