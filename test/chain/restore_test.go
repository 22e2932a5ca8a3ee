//go:build chain

package chain

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/poll"
	"tipstack/test/internal/program"
)

func (s *shop) dataDir() string { return filepath.Dir(string(s.service.Outbox())) }

// operator returns a command for the service's data folder.
func (s *shop) operator(args ...string) program.Command {
	return program.New(s.t, append(args, "--data", s.dataDir())...)
}

// mustRun returns what a command has printed.
func (s *shop) mustRun(command program.Command) string {
	s.t.Helper()
	result, err := command.Run()
	require.NoError(s.t, err)
	require.Zero(s.t, result.ExitCode, result.Stdout+result.Stderr)
	return result.Stdout
}

// backUp makes a backup. The returned function kills the service, replaces its data with that backup, starts it
// again, and returns what `tipstack restore` has printed.
func (s *shop) backUp() (restore func() string) {
	s.t.Helper()
	file := filepath.Join(s.t.TempDir(), "backup")
	s.mustRun(s.operator("backup", "--out", file))
	return func() string {
		s.t.Helper()
		s.service.Kill()
		lost := s.dataDir() + ".lost"
		require.NoError(s.t, os.Rename(s.dataDir(), lost))
		printed := s.mustRun(s.operator("restore", "--from", file))
		require.NoError(s.t, os.Rename(filepath.Join(lost, "master.key"), filepath.Join(s.dataDir(), "master.key")))
		s.restart()
		return printed
	}
}

func (w *webhook) awaitPosts(count int) []post {
	w.t.Helper()
	poll.Until(w.t, program.Patience, "the webhook has been called", func() bool { return len(w.Requests()) >= count })
	return w.posts()
}

func TestATipThatIsFoundAgainAfterARestoreKeepsItsIDs(t *testing.T) {
	t.Parallel()
	c := startChain(t, "mainnet", instant)
	s := c.shopOn(program.Serve(t, c.command("alone", allowLoopback)))
	hook, tip := s.addWebhook(), s.offer(5, usdcMint)
	restore := s.backUp()
	signature := s.approve(tip)
	before := s.awaitOnlyEvent(tip, signature)
	hook.awaitPosts(1)

	restore()
	assert.Equal(t, before.EventID, s.awaitOnlyEvent(tip, signature).EventID)
	posts := hook.awaitPosts(2)
	assert.Equal(t, posts[0].id, posts[1].id)
	assert.Equal(t, []string{before.EventID, before.EventID}, []string{posts[0].Data.EventID, posts[1].Data.EventID})
}

func TestAPayoutThatWasPaidAfterTheBackupIsNotPaidAgain(t *testing.T) {
	t.Parallel()
	for name, askedAtOnce := range map[string]bool{"nobody asks": false, "a wallet asks while the lists are empty": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := openShop(t, instant, unlimited)
			s.rpc("test_fund", s.creator, sol)
			s.earn(100)
			exchange := s.newAccount(sol, 0)
			opened := s.ok(s.session, "POST", "/payouts/withdraw", object{"amountUSDC": 40, "destination": exchange})
			payout := &intent{id: opened.Text("id"), payURL: opened.Text("payUrl")}
			restore := s.backUp()
			signature := s.approve(s.scan(payout, s.creator))
			s.awaitStatus(payout, "confirmed", signature)

			if askedAtOnce {
				s.rpc("test_configure", object{"omit": "all"})
			}
			restore()
			if askedAtOnce {
				s.refusedTransaction(409, "Payment under way", payout, s.creator)
				s.rpc("test_configure", object{"omit": []string{}})
			}
			poll.Until(t, program.Patience, "the payout is found", func() bool { return s.payouts()[0].Status == "completed" })
			assert.Equal(t, []payoutEntry{{payout.id, "completed", signature, 40, 40}}, s.payouts())
			s.refusedTransaction(409, "Intent already paid", payout, s.creator)
			assert.Subset(t, s.ok(s.session, "GET", "/payouts/balance", nil).Body, object{"totalWithdrawnUSD": 40.0, "balance": 60.0})
		})
	}
}

func TestTheCommandThatRestorePrintsFindsTheTipsSinceTheBackup(t *testing.T) {
	t.Parallel()
	c := startChain(t, "mainnet", instant, unlimited)
	command := c.command("alone", highRPCRate, allowLoopback)
	command.Dir = filepath.Join(command.Dir, "Ann's $HOME") // needs quotes in a shell
	require.NoError(t, os.Mkdir(command.Dir, 0o700))
	s := c.shopOn(program.Serve(t, command))
	s.earn(1)
	hook := s.addWebhook()
	restore := s.backUp()

	// Bob's account is lost in the restore. His tip goes to the same wallet, and is not Ann's.
	bob := s.ok("", "POST", "/auth/register", object{"email": "bob@example.com", "password": "correct horse battery", "name": "Bob"})
	s.ok(bob.Text("auth.accessToken"), "PATCH", "/creators/me", object{"walletAddress": s.creator})
	forBob := &intent{id: s.ok("", "POST", "/checkout/"+bob.Text("user.id")+"/intents", object{"amount": 3, "inputTokenMint": usdcMint}).Text("intentId")}
	s.request(forBob)
	s.approve(forBob)
	inSOL, inUSDC := s.approve(s.offer(5, solMint)), s.approve(s.offer(7, usdcMint))
	s.transfer(s.newAccount(sol, 0), object{"recipient": s.creator, "amount": 0.5})
	hook.awaitPosts(2)

	printed := strings.Split(strings.TrimSpace(restore()), "\n")
	events, posts := s.events(), len(hook.Requests())
	require.Len(t, events, 1)
	require.Empty(t, s.receipts())
	shell := program.Command{
		Binary: "sh", Args: []string{"-c", printed[len(printed)-1]}, Dir: t.TempDir(), Env: []string{"PATH=" + filepath.Dir(command.Binary)},
	}
	assert.Regexp(t, `\[1/1\] ann@example.com: .*\nSearched 1 of 1 wallet: read \d transactions, recovered 2 tips.\n$`, s.mustRun(shell))
	assert.ElementsMatch(t, []receipt{
		{Kind: "recovered", TxSignature: inSOL, Sender: s.supporter, TokenSymbol: "SOL", ReceivedRaw: 0.05, ExpectedRaw: 0.05},
		{Kind: "recovered", TxSignature: inUSDC, Sender: s.supporter, TokenSymbol: "USDC", ReceivedRaw: 7, ExpectedRaw: 7},
	}, s.receipts())

	recovered := s.ok(s.session, "GET", "/creators/receipts", nil).Body
	assert.Contains(t, s.mustRun(shell), "recovered 0 tips.")
	assert.Equal(t, recovered, s.ok(s.session, "GET", "/creators/receipts", nil).Body)
	assert.Equal(t, events, s.events())

	// Webhooks leave in the order in which they are due, so one for a recovered tip would come before this one.
	later := s.approve(s.offer(1, usdcMint))
	poll.Until(t, program.Patience, "a later tip reaches the webhook", func() bool { return len(hook.lacks([]string{later})) == 0 })
	assert.Len(t, hook.Requests(), posts+1)
}
