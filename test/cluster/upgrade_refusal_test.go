//go:build upgrade

package cluster

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/persistence"
)

// shutOutFor is several times what a member takes to get its partitions back after a short absence.
const shutOutFor = 5 * time.Second

func TestReleasedProgramIsRefusedAfterTheRaise(t *testing.T) {
	t.Parallel()
	keyFile := newKeyFile(t)
	c := startReleasedCluster(t, keyFile)
	kept := c.newKeepsake()
	old, others := c[2], c[:2]
	for _, n := range others {
		c.upgrade(n)
	}
	// The node is killed, so that the copy of its folder still lists it as the owner of its partitions.
	old.Kill()
	require.NoError(t, os.Remove(filepath.Join(old.dataDir(), "admin.sock"))) // a socket cannot be copied
	beforeRaise := t.TempDir()
	require.NoError(t, os.CopyFS(beforeRaise, os.DirFS(old.dataDir())))
	old.useCurrent()
	old.startAmong(c)
	c.awaitRaise()
	c.awaitWhole()

	t.Log("on a member's own folder")
	old.Kill()
	others.awaitTakeover(old)
	old.useReleased()
	old.refusesToServe(fmt.Sprint("has format ", persistence.Format), old.flagsAmong(c)...)

	t.Log("on a copy of that folder from before the raise")
	old.loseDisk()
	require.NoError(t, os.CopyFS(old.dataDir(), os.DirFS(beforeRaise)))
	old.startAmong(c)
	require.NoError(t, old.WaitLog(refusedAsOlder))
	others.expectShutOut(old, kept)

	t.Log("with an empty folder")
	old.loseDisk()
	old.startAmong(c)
	require.NoError(t, old.WaitLog("upgrade"))
	assert.Regexp(t, "did not admit this node: .*upgrade", old.Log())
	others.expectShutOut(old, kept)

	t.Log("at a new address")
	fourth := newReleasedNode(t, keyFile)
	fourth.startAmong(append(others.without(), fourth))
	for _, n := range others {
		n.refuses("upgrade", "cluster", "add", fourth.address)
		assert.NotContains(t, n.status(), fourth.address)
	}
	fourth.Kill()

	t.Log("replaced by the current program")
	old.loseDisk()
	old.useCurrent()
	old.startAmong(c)
	c.awaitWhole()
	c.awaitRaise()
	c.expectKept(kept)
}

// expectShutOut watches a running node stay unready, without partitions and unable to answer for an
// account, while the nodes of c serve.
func (c cluster) expectShutOut(old *node, kept keepsake) {
	for end := time.Now().Add(shutOutFor); time.Now().Before(end); time.Sleep(readyPoll) {
		old.expectUnavailable(readyz)
		for _, n := range c {
			members := n.status()
			require.Contains(n.t, members, old.address)
			require.Zero(n.t, members[old.address].partitions)
		}
	}
	old.expectUnavailable(me(kept.session), kept.mint())
	c.expectKept(kept)
}
