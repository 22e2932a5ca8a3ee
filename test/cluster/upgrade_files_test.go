//go:build upgrade

package cluster

import (
	"os"
	"testing"

	"github.com/stretchr/testify/require"
)

// The released program would vote with no log, and fault on one that is cut short.
func TestReleasedLogThatIsMissingOrCutShortIsRefused(t *testing.T) {
	t.Parallel()
	c := startReleasedCluster(t, newKeyFile(t))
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
		n.startAmong(c)
		c.awaitWhole()
		c.expectKept(kept)
	}
}
