//go:build chain

package chain

import (
	"crypto/rand"
	"fmt"
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/solana"
	"tipstack/test/internal/program"
	"tipstack/test/internal/rpcstandin"
)

// payLostTip sends the creator a tip in SOL, for an intent that the service has no record of.
func (s *shop) payLostTip() (signature string) {
	s.t.Helper()
	return s.transfer(s.supporter, s.transferOf(&intent{reference: solana.MarkedReference(rand.Text(), s.id)}, 0.05, solMint))
}

func (s *shop) rescan(args ...string) program.Command {
	return s.operator(append([]string{"payments", "rescan", "--since", "1h"}, args...)...)
}

// Two of the three nodes are followers, and two do not own the creator.
func TestARescanWorksThroughEveryNodeOfACluster(t *testing.T) {
	t.Parallel()
	c := startChain(t, "mainnet", instant, unlimited)
	nodes := c.startCluster(highRPCRate)
	s := c.shopOn(nodes[0])
	for n, node := range nodes {
		s.service = node
		signature := s.payLostTip()
		assert.Contains(t, s.mustRun(s.rescan()), "recovered 1 tip.")
		receipts := s.receipts()
		require.Len(t, receipts, n+1)
		assert.Equal(t, signature, receipts[n].TxSignature)
	}
}

func TestARescanNamesTheWalletsThatItCannotVouchFor(t *testing.T) {
	t.Parallel()
	s := openUnlimitedShop(t, instant)
	named := fmt.Sprintf(`.*\n  %s \(%s\)\n`, email, s.creator)
	pruned := s.payLostTip()
	firstSlot := s.rpc("getSlot").(float64) + 1
	s.rpc("getAccountInfo", s.creator, object{"encoding": "base64"}) // what lands after a read has a later slot
	_, omitted, _ := s.payLostTip(), s.payLostTip(), s.payLostTip()

	s.rpc("test_configure", rpcstandin.Options{"firstSlot": firstSlot, "omit": []string{omitted}})
	result, err := s.rescan().Run()
	require.NoError(t, err)
	assert.Equal(t, 1, result.ExitCode)
	assert.Regexp(t, "Incomplete: "+named+".*recovered 2 tips", result.Stdout)
	assert.Regexp(t, "1 wallet is incomplete.*run the command again.*--solana-rpc", result.Stderr)

	s.rpc("test_configure", rpcstandin.Options{"omit": []string{}})
	assert.Regexp(t, "Note: "+named+".*recovered 1 tip", s.mustRun(s.rescan(email)))

	s.rpc("test_configure", rpcstandin.Options{"firstSlot": 0})
	assert.NotContains(t, s.mustRun(s.rescan(s.id)), "Note")
	receipts := s.receipts()
	require.Len(t, receipts, 4)
	assert.Equal(t, []string{omitted, pruned}, []string{receipts[2].TxSignature, receipts[3].TxSignature})
}

func TestARescanEndsOnCtrlCAndDoesNotHoldUpTheNode(t *testing.T) {
	t.Parallel()
	s := openShop(t)
	s.rpc("test_fault", "429", object{"retryAfter": 600, "method": "getSignaturesForAddress"})
	start := func() *program.Process {
		p, err := s.rescan().Start("rescan")
		require.NoError(t, err)
		program.Own(t, p)
		require.NoError(t, p.WaitLog("Searching 1 wallet"))
		return p
	}
	interrupted := start()
	require.NoError(t, interrupted.Signal(os.Interrupt))
	assert.ErrorContains(t, interrupted.Wait(), "the rescan was interrupted")
	require.NoError(t, s.service.WaitLog("an operator rescanned payments"), "the node ends its search too")

	waiting := start()
	require.NoError(t, s.service.Stop())
	assert.NotContains(t, s.service.Log(), "stopped without finishing")
	assert.ErrorContains(t, waiting.Wait(), "ended early, because the node is stopping")
}
