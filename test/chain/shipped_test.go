//go:build chain

package chain

import (
	"os"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/poll"
	"tipstack/test/internal/program"
)

func TestAnIntentThatAWalletHasAskedToPayIsInTheShippedBackup(t *testing.T) {
	t.Parallel()
	key, err := program.New(t, "keygen", "--backup").Run()
	require.NoError(t, err)
	identity, place, metricsAddr := filepath.Join(t.TempDir(), "backup.key"), t.TempDir(), program.Addr(t)
	require.NoError(t, os.WriteFile(identity, []byte(key.Stdout), 0o600))
	c := startChain(t, "mainnet", instant)
	s := c.shopOn(program.Serve(t, c.command("alone",
		"--backup-to", place, "--backup-recipient", regexp.MustCompile(`age1\w+`).FindString(key.Stdout), "--metrics-listen", metricsAddr)))
	require.NoError(t, s.service.WaitLog("a full copy is shipped"))

	s.earn(1)
	s.earn(2)
	paidMeanwhile, paidLater := s.offer(5, solMint), s.offer(7, usdcMint)
	poll.Until(t, program.Patience, "every change is shipped", func() bool {
		series, err := program.Scrape(metricsAddr)
		require.NoError(t, err)
		age, found := series["tipstack_backup_unshipped_seconds"]
		return found && age == 0
	})
	before := s.events()
	s.service.Kill()
	require.NoError(t, os.RemoveAll(s.dataDir()))
	signature := s.approve(paidMeanwhile)

	assert.Regexp(t, `\b2 tips`, s.mustRun(s.operator("restore", "--from", place, "--identity", identity, "--verify")))
	assert.Contains(t, s.mustRun(s.operator("restore", "--from", place, "--identity", identity)), "payments rescan")
	s.restart()
	found := s.awaitEvents(3)
	assert.Equal(t, before, found[1:])
	assert.Equal(t, []string{paidMeanwhile.id, signature, "Thank you"}, []string{found[0].IntentID, found[0].TxSignature, found[0].Message})
	s.awaitStatus(paidLater, "confirmed", s.approve(paidLater))
}
