//go:build chain

package chain

// These tests have RPC servers that are wrong without giving an error.

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/poll"
	"tipstack/test/internal/program"
	"tipstack/test/internal/rpcstandin"
)

// instant is a chain and an index that make a test wait for nothing.
var instant = rpcstandin.Options{"finalityMs": 0, "indexLagMs": 0}

func signaturesOf(events []event) (signatures []string) {
	for _, e := range events {
		signatures = append(signatures, e.TxSignature)
	}
	return signatures
}

// check runs `tipstack check` on these chains' servers, with no other setting that could fail.
func check(t *testing.T, chains []*chain, flags ...string) program.Result {
	t.Helper()
	command := commandOn(t, chains, "check", append(flags, "--public-url", "http://localhost", "--listen", program.Addr(t))...)
	command.Args = append([]string{"check"}, command.Args...)
	result, err := command.Run()
	require.NoError(t, err)
	assert.NotContains(t, result.Stdout+result.Stderr, rpcSecret)
	return result
}

func TestATipThatAListLeavesOutIsRecorded(t *testing.T) {
	t.Parallel()
	for name, times := range map[string]any{"once": 1, "always, but another server has it": nil} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			servers := []*chain{startChain(t, "mainnet", instant)}
			if times == nil {
				servers = append(servers, servers[0].otherServer(instant))
			}
			s, metric := serveWithMetrics(t, servers...)
			first, second := s.offer(5, usdcMint), s.offer(7, usdcMint)
			s.service.Kill() // so that no list is made before the signature can be left out
			signatures := []string{s.approve(first), s.approve(second)}
			s.rpc("test_configure", rpcstandin.Options{"omit": signatures[:1], "omitTimes": times})
			s.restart()

			assert.ElementsMatch(t, signatures, signaturesOf(s.awaitEvents(2)))
			assert.Positive(t, s.rpc("test_omissions"))
			assert.Zero(t, metric("unexplained_wallets"))
		})
	}
}

func TestAnEmptyFirstListAfterARestartLosesNoTip(t *testing.T) {
	t.Parallel()
	s := openShop(t, instant)
	seen, unseen := s.offer(5, usdcMint), s.offer(7, usdcMint)
	s.rpc("test_holdFinality")
	signatures := []string{s.approve(seen)}
	s.awaitStatus(seen, "processing", signatures[0])
	s.service.Kill()
	signatures = append(signatures, s.approve(unseen))
	s.rpc("test_finalize")
	s.rpc("test_configure", rpcstandin.Options{"omit": "all", "omitTimes": 1})
	s.restart()

	assert.ElementsMatch(t, signatures, signaturesOf(s.awaitEvents(2)))
	assert.EqualValues(t, 1, s.rpc("test_omissions"))
}

func TestAHintedFinalPaymentHoldsItsIntentUntilTheIndexHasIt(t *testing.T) {
	t.Parallel()
	s := openUnlimitedShop(t, rpcstandin.Options{"finalityMs": 0, "indexLagMs": 150_000})
	tip, other := s.offer(5, usdcMint), s.newAccount(sol, 5*usdc)
	signature := s.approve(tip)
	s.hint(tip, signature)
	poll.Until(t, program.Patience, "the transaction has been asked for again and again", func() bool {
		return len(s.calls(func(made call) bool { return made.Method == "getTransaction" && naming(signature)(made) })) > 3
	})
	s.rpc("test_expireBlockhashes")
	s.rpc("test_fund", s.supporter, 50*sol, 5000*usdc) // the payer's balances no longer show the payment
	s.restart()
	for _, payer := range []string{s.supporter, other} {
		s.refusedTransaction(409, "Payment under way", tip, payer)
	}
	assert.Equal(t, true, s.status(tip).Field("underWay"))
	assert.Empty(t, s.events())

	s.rpc("test_configure", instant)
	s.awaitOnlyEvent(tip, signature)
}

var behind = rpcstandin.Options{"behindSeconds": 45}

func TestAServerThatIsBehindGivesWayToTheNext(t *testing.T) {
	t.Parallel()
	first := startChain(t, "mainnet", instant, behind)
	servers := []*chain{first, first.otherServer(instant)}
	s, metric := serveWithMetrics(t, servers...)
	tip := s.open(5, solMint)
	s.request(tip) // keeps the service's blockhash, which the chain would refuse if it were the first server's
	s.awaitOnlyEvent(tip, s.approve(tip))

	assert.Regexp(t, `WARN.*is behind the chain.* server=1 `, s.service.Log())
	poll.Until(t, program.Patience, "only the first server counts as faulty", func() bool { return metric("rpc_servers_faulty") == 1 })
	assert.EqualValues(t, 1, metric("payments_ready"))
	assert.Empty(t, s.problems())
	checked := check(t, servers)
	assert.Equal(t, 1, checked.ExitCode)
	assert.Regexp(t, `FAIL +RPC server 1 .*behind the chain.*\nok +RPC server 2`, checked.Stdout)
}

func TestNoTransactionLeavesWhileTheOnlyServerIsBehind(t *testing.T) {
	t.Parallel()
	c := startChain(t, "mainnet", instant, behind)
	s, metric := serveWithMetrics(t, c)
	require.NoError(t, s.service.WaitLog("payments cannot work"))
	assert.Regexp(t, `payments cannot work.*behind the chain.*as of 4\ds ago`, s.service.Log())
	assert.NotContains(t, s.service.Log(), "payments work")
	tip := s.open(5, usdcMint)
	s.refusedTransaction(503, "Payments are not available", tip, s.supporter)
	assert.Zero(t, metric("payments_ready"))
	assert.EqualValues(t, 1, metric("rpc_servers_faulty"))
	assert.Equal(t, []string{"rpc"}, s.problems())
	checked := check(t, []*chain{c})
	assert.Equal(t, 1, checked.ExitCode)
	assert.Regexp(t, `FAIL +RPC server 1 .*behind the chain.*allows 15s; if this host's clock is right`, checked.Stdout)
	assert.Zero(t, check(t, []*chain{c}, "--solana-max-lag", "1m").ExitCode)
	require.NoError(t, program.Serve(t, c.command("patient", "--solana-max-lag", "1m")).WaitLog("payments work"))

	s.rpc("test_configure", rpcstandin.Options{"behindSeconds": 0})
	require.NoError(t, s.service.WaitLog("payments work"))
	s.request(tip)
	s.awaitOnlyEvent(tip, s.approve(tip))
	assert.EqualValues(t, 1, metric("payments_ready"))
	assert.Zero(t, metric("rpc_servers_faulty"))
}

func TestPaymentsWorkOnAServerThatTakesFiveAccounts(t *testing.T) {
	t.Parallel()
	c := startChain(t, "mainnet", instant, rpcstandin.Options{"maxAccounts": 5})
	s, metric := serveWithMetrics(t, c)
	signatures := []string{s.approve(s.offer(5, solMint)), s.approve(s.offer(5, usdcMint))}
	assert.ElementsMatch(t, signatures, signaturesOf(s.awaitEvents(2)))
	assert.EqualValues(t, 1, metric("payments_ready"))
	assert.Zero(t, metric("rpc_servers_faulty"))

	checked := check(t, []*chain{c})
	assert.Zero(t, checked.ExitCode)
	assert.Regexp(t, `ok +RPC server 1 .*\nnote +RPC server 1 +getMultipleAccounts takes 5 at a time, not 100`, checked.Stdout)
}
