package solana

import (
	"log/slog"
	"testing"
	"time"

	sol "github.com/gagliardetto/solana-go"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/address"
	"tipstack/internal/solana/rpctest"
)

func clientOf(t *testing.T, urls string) *Client {
	c, err := NewClient(urls, 10000, time.Now, slog.New(slog.DiscardHandler))
	require.NoError(t, err)
	return c
}

func TestWhatATransactionBrings(t *testing.T) {
	payer, recipient, member := rpctest.Address(), rpctest.Address(), rpctest.Address()
	paid := Arrival{payer, 1000}
	with := func(o sol.TransactionOption) func(*rpctest.Transaction, *Terms) {
		return func(tx *rpctest.Transaction, _ *Terms) { tx.Options = append(tx.Options, o) }
	}
	for name, c := range map[string]struct {
		change func(*rpctest.Transaction, *Terms)
		want   Arrival
	}{
		"a payment":                {func(*rpctest.Transaction, *Terms) {}, paid},
		"version 1":                {with(sol.TransactionMessageVersion(sol.MessageVersionV1)), paid},
		"a sponsor paid the fee":   {with(sol.TransactionPayer(key(member))), paid},
		"the recipient signed":     {with(sol.TransactionPayer(key(recipient))), Arrival{}},
		"it failed":                {func(tx *rpctest.Transaction, _ *Terms) { tx.Failed = true }, Arrival{}},
		"another reference":        {func(tx *rpctest.Transaction, _ *Terms) { tx.Reference = member }, Arrival{}},
		"another recipient":        {func(tx *rpctest.Transaction, _ *Terms) { tx.To = member }, Arrival{}},
		"a vault":                  {func(tx *rpctest.Transaction, terms *Terms) { tx.Signer, terms.Sender = member, payer }, paid},
		"a smart wallet's relayer": {func(tx *rpctest.Transaction, _ *Terms) { tx.Signer = member }, paid},
		"a vault, to its member":   {func(tx *rpctest.Transaction, terms *Terms) { tx.Signer, terms.Sender = recipient, payer }, paid},
	} {
		rpc := rpctest.New(t)
		terms := Terms{Reference: Reference("pi_1"), Recipient: recipient, Mint: address.SOLMint, Units: 1000}
		tx := rpctest.Transaction{From: payer, To: recipient, Lamports: 1000, Reference: terms.Reference}
		c.change(&tx, &terms)
		landed, err := clientOf(t, rpc.URL).Transaction(t.Context(), Paying, rpc.Land(tx).Signature)
		require.NoError(t, err, name)
		assert.Equal(t, c.want, landed.Arrival(terms), name)
	}
}

func TestAListGoesBackPageByPageToItsSlot(t *testing.T) {
	rpc, from, to := rpctest.New(t), rpctest.Address(), rpctest.Address()
	for range 2*MaxListed + 1 {
		rpc.Land(rpctest.Transaction{From: from, To: to, Lamports: 1})
	}
	listing, err := clientOf(t, rpc.URL).List(t.Context(), Found, Query{Address: to, From: rpc.History[1].Slot})
	require.NoError(t, err)
	assert.False(t, listing.Cut)
	listed := listing.Entries
	require.Len(t, listed, 2*MaxListed)
	assert.Equal(t, rpc.History[1].Signature, listed[len(listed)-1].Signature)
	assert.Equal(t, 3, rpc.Calls(getSignaturesForAddress))
}

func TestOnlyTheClassicTokenProgramHoldsUSDC(t *testing.T) {
	owner := rpctest.Address()
	balance := func(program sol.PublicKey, amount uint64) tokenBalance {
		b := tokenBalance{Mint: address.USDCMint, Owner: owner, ProgramID: program.String()}
		b.UITokenAmount.Amount = amount
		return b
	}
	balances := []tokenBalance{balance(sol.TokenProgramID, 3), balance(sol.Token2022ProgramID, 50), balance(sol.TokenProgramID, 4)}
	assert.EqualValues(t, 7, sumOf(balances, Holding{owner, address.USDCMint}))
}
