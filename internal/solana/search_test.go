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

// hunt is a search for 1,000 lamports.
type hunt struct {
	*rpctest.Server
	t      *testing.T
	client *Client
	now    time.Time
	search Search
	terms  Terms
	payer  string
}

func newHunt(t *testing.T) *hunt {
	h := &hunt{Server: rpctest.New(t), t: t, now: time.Date(2026, 1, 31, 9, 30, 0, 0, time.UTC), payer: rpctest.Address()}
	h.terms = Terms{Reference: Reference("pi_1"), Recipient: rpctest.Address(), Mint: address.SOLMint, Units: 1000}
	var err error
	h.client, err = NewClient(h.URL, 10000, func() time.Time { return h.now }, slog.New(slog.DiscardHandler))
	require.NoError(t, err)
	return h
}

func (h *hunt) pay(options ...sol.TransactionOption) *rpctest.Transaction {
	return h.Transfer(h.payer, h.terms.Recipient, h.terms.Units, h.terms.Reference, options...)
}

func (h *hunt) mention() *rpctest.Transaction {
	return h.Transfer(rpctest.Address(), rpctest.Address(), 1, h.terms.Reference)
}

func (h *hunt) look(hint string) Sighting {
	h.t.Helper()
	seen, err := h.search.Look(h.t.Context(), h.client, h.terms, hint)
	require.NoError(h.t, err)
	return seen
}

func (h *hunt) final(payment *rpctest.Transaction) Sighting {
	return Sighting{Signature: payment.Signature, Payer: h.payer, Final: true, Complete: true}
}

func TestAPaymentIsFoundBehindPagesOfSignatures(t *testing.T) {
	h := newHunt(t)
	payment := h.pay()
	for n := range 2 * signaturesPerPage {
		h.mention().Failed = n%2 == 0
	}
	assert.Equal(t, h.final(payment), h.look(""))
	assert.Equal(t, 3, h.Calls("getSignaturesForAddress"))
	assert.Equal(t, 1, h.Calls("getTransaction"))
}

func TestMentionsAreReadOnceAndAFewAtATime(t *testing.T) {
	h := newHunt(t)
	for range 2 * readsPerLook {
		h.mention()
		h.mention().Failed = true
	}
	payment := h.pay()
	for looks := 1; looks <= 2; looks++ {
		assert.Equal(t, Sighting{}, h.look(""))
		assert.Equal(t, looks*readsPerLook, h.Calls("getTransaction"))
	}
	assert.Equal(t, h.final(payment), h.look(""))

	h.search = Search{}
	assert.Equal(t, h.final(payment), h.look(payment.Signature), "a hint goes first")
}

func TestTransactionsThatCannotBeReadHoldUpNothing(t *testing.T) {
	for _, code := range []int{0, -32015} {
		h := newHunt(t)
		for range readsPerLook {
			stuck := h.mention()
			stuck.Unreadable, stuck.ErrorCode = true, code
		}
		assert.False(t, h.look("").Complete, "one of them may be the payment")
		assert.Equal(t, h.final(h.pay()), h.look(""))
		assert.Zero(t, h.client.Failures())
	}
}

func TestAV1TransactionPays(t *testing.T) {
	h := newHunt(t)
	assert.Equal(t, h.final(h.pay(sol.TransactionMessageVersion(sol.MessageVersionV1))), h.look(""))
}

func TestThePayerIsTheSignerWhoseMoneyMoved(t *testing.T) {
	h := newHunt(t)
	h.pay(sol.TransactionPayer(key(h.terms.Recipient)))
	assert.Equal(t, Sighting{Complete: true}, h.look(""), "the recipient signed")
	assert.Equal(t, h.final(h.pay(sol.TransactionPayer(key(rpctest.Address())))), h.look(""), "a sponsor paid the fee")
}

func TestAPaymentThatFailsBeforeItIsFinalIsNone(t *testing.T) {
	h := newHunt(t)
	payment := h.pay()
	payment.Pending = true
	assert.Equal(t, Sighting{Signature: payment.Signature, Payer: h.payer, Complete: true}, h.look(""))
	payment.Pending, payment.Failed = false, true
	assert.Empty(t, h.look("").Signature)
}

func TestAServerThatIsBehindDoesNotUndoAPayment(t *testing.T) {
	h := newHunt(t)
	h.pay().Pending = true
	require.NotEmpty(t, h.look("").Signature)
	h.History = nil
	assert.Equal(t, Sighting{}, h.look(""))
	h.now = h.now.Add(lagTime)
	assert.Equal(t, Sighting{Complete: true}, h.look(""))
}

func TestOnlyTheClassicTokenProgramHoldsUSDC(t *testing.T) {
	owner := rpctest.Address()
	balance := func(program sol.PublicKey, amount string) tokenBalance {
		b := tokenBalance{Mint: address.USDCMint, Owner: owner, ProgramID: program.String()}
		b.UITokenAmount.Amount = amount
		return b
	}
	balances := []tokenBalance{balance(sol.TokenProgramID, "3"), balance(sol.Token2022ProgramID, "50"), balance(sol.TokenProgramID, "4")}
	assert.EqualValues(t, 7, holding(balances, key(owner), address.USDCMint).Int64())
}
