package test

import (
	"regexp"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/solana/rpctest"
	"tipstack/test/internal/program"
)

// rescanTime returns the time in the command that ends the output of restore.
func rescanTime(t *testing.T, printed string) time.Time {
	t.Helper()
	command := regexp.MustCompile(`\n  tipstack payments rescan --since (\S+) --data .+\n$`).FindStringSubmatch(printed)
	require.NotNil(t, command, printed)
	since, err := time.Parse(time.RFC3339, command[1])
	require.NoError(t, err)
	return since
}

// The chain suite has the rescans that find something.
func TestRescanSaysWhatItLacks(t *testing.T) {
	t.Parallel()
	c := program.New(t)
	rescan := func(args ...string) string { return fails(t, c, append([]string{"payments", "rescan"}, args...)...) }
	assert.Contains(t, rescan(), "--since")
	assert.Contains(t, rescan("--since", "2026-01-31 09:30"), `--since: "2026-01-31 09:30" has no time zone`)
	assert.Contains(t, rescan("--since", "2999-01-01"), "is in the future")
	assert.Contains(t, rescan("--since", "1h"), "no node answers")

	p := program.Serve(t, c)
	register(t, p)
	assert.Contains(t, rescan("--since", "1h"), "no --solana-rpc")
	require.NoError(t, p.Stop())

	c.Args = []string{"--solana-rpc", rpctest.New(t).URL}
	program.Serve(t, c)
	assert.Contains(t, rescan("--since", "1h", "bob@example.com"), "No account has this email")
	assert.Contains(t, rescan("--since", "1h", email), "has no wallet")
	assert.Contains(t, mustRun(t, c, "payments", "rescan", "--since", "1h"), "Searched 0 of 0 wallets")
}
