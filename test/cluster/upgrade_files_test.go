//go:build upgrade

package cluster

import (
	"os"
	"testing"

	"github.com/stretchr/testify/require"

	"tipstack/test/internal/program"
)

// The program of format 1 would vote with no log, and crash on a log that is cut short.
func TestFormat1LogThatIsMissingOrCutShortIsRefused(t *testing.T) {
	t.Parallel()
	c := startClusterOf(t, program.FirstRelease, newKeyFile(t))
	kept := c.newKeepsake()
	for _, damage := range []struct {
		to  *node
		why string
		do  func(path string) error
	}{
		{c[0], "the Raft log is missing", os.Remove},
		{c[1], "log.db is cut short", func(path string) error { return os.Truncate(path, 4*4096) }},
	} {
		n := damage.to
		require.NoError(t, n.Stop())
		require.NoError(t, damage.do(n.oldLog()))
		n.useCurrent()
		n.refusesAsUnsound(c, damage.why)

		n.loseDisk()
		n.use(program.FirstRelease)
		n.startAmong(c)
		c.awaitWhole()
		c.expectKept(kept)
	}
}
