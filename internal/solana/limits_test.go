package solana

import (
	"errors"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/address"
	"tipstack/internal/solana/rpctest"
)

func TestALimitOnAccountsIsLearntAndCallsAreSplit(t *testing.T) {
	rpc := rpctest.New(t)
	rpc.MaxAccounts = 5
	rpc.SetPrice(100, time.Now())
	holdings := make([]Holding, 30)
	for i := range holdings {
		holdings[i] = Holding{rpctest.Address(), address.SOLMint}
		rpc.Fund(holdings[i].Wallet, uint64(i), 0)
	}
	c := clientOf(t, rpc.URL)
	balances, err := c.Poll(t.Context(), holdings)
	require.NoError(t, err)
	for i, b := range balances {
		assert.EqualValues(t, i, b.Units)
	}
	before := rpc.Calls(getMultipleAccounts)
	_, err = c.Poll(t.Context(), holdings)
	require.NoError(t, err)
	assert.Equal(t, 8, rpc.Calls(getMultipleAccounts)-before, "four accounts and the clock in each call")
	assert.Zero(t, c.Failures())

	found := clientOf(t, rpc.URL).Examine(t.Context())
	assert.Equal(t, []Finding{{Network: "mainnet", Limits: []string{"getMultipleAccounts takes 5 at a time, not 100"}}}, found)
}

func TestAServerThatRefusesEverySizeIsAProblem(t *testing.T) {
	rpc := rpctest.New(t)
	rpc.MaxAccounts = 1
	assert.ErrorContains(t, clientOf(t, rpc.URL).Examine(t.Context())[0].Err, "HTTP 413")
}

func TestAServerThatIsBehindBuildsNoTransferButStillShowsBalances(t *testing.T) {
	rpc := rpctest.New(t)
	rpc.Clock = func() time.Time { return time.Now().Add(-45 * time.Second) }
	c := clientOf(t, rpc.URL)
	terms := Terms{Reference: Reference("pi_1"), Recipient: rpctest.Address(), Mint: address.USDCMint}
	_, err := c.Plan(t.Context(), terms, 5e6, rpctest.Address(), nil)
	unavailable, _ := errors.AsType[*Unavailable](err)
	require.NotNil(t, unavailable, err)
	assert.True(t, unavailable.Behind)
	assert.Equal(t, 1, c.FaultyServers())

	balances, err := c.Poll(t.Context(), []Holding{{terms.Recipient, terms.Mint}})
	require.NoError(t, err)
	assert.True(t, balances[0].Stale)

	rpc.Change(func() { rpc.Clock = time.Now })
	c.probe(t.Context(), false)
	assert.Nil(t, c.Problem())
}

func TestAServerWithoutAClockIsJudgedByTheSlotsOfTheOthers(t *testing.T) {
	first, second := rpctest.New(t), rpctest.New(t)
	first.SlotsBehind, second.Genesis = 200, first.Genesis
	second.SetPrice(100, time.Now())
	c := clientOf(t, first.URL+","+second.URL)
	found := c.Examine(t.Context())
	assert.ErrorContains(t, found[0].Err, "behind the chain")
	assert.NoError(t, found[1].Err)

	calls := first.Calls("")
	latest, err := c.recentBlockhash(t.Context())
	require.NoError(t, err)
	assert.EqualValues(t, 1000+blockhashLife, latest.LastValidBlockHeight)
	assert.Equal(t, calls, first.Calls(""))
}

func TestOnlyItsCreatorsMarkIsOnAReference(t *testing.T) {
	rpc := rpctest.New(t)
	marked := func(reference, creatorID string) []string {
		tx := rpc.Land(rpctest.Transaction{From: rpctest.Address(), To: rpctest.Address(), Lamports: 1, Reference: reference})
		landed, err := clientOf(t, rpc.URL).Transaction(t.Context(), Paying, tx.Signature)
		require.NoError(t, err)
		return landed.MarkedFor(creatorID)
	}
	reference := MarkedReference("pi_1", "ann")
	assert.Equal(t, []string{reference}, marked(reference, "ann"))
	assert.Empty(t, marked(reference, "bob"))
	assert.Empty(t, marked(Reference("pi_1"), "ann"))
}
