//go:build upgrade

package cluster

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/test/internal/program"
)

const (
	// stopAllAdvice is what the current program says beside a cluster of format 1.
	stopAllAdvice = "stop every node of the cluster, then start them all with this version"
	// refusedAsOlder is what an older program logs when the current one refuses it.
	refusedAsOlder = "runs a newer tipstack and refuses this one"
)

func (c cluster) stopAll() {
	for _, n := range c {
		require.NoError(n.t, n.Stop())
	}
}

// expectMigratedLog checks a node that has just started with the Raft log of format 1.
func (n *node) expectMigratedLog() {
	assert.Contains(n.t, n.Log(), "migrated the Raft log")
	assert.NoFileExists(n.t, n.oldLog())
	assert.DirExists(n.t, filepath.Join(n.dataDir(), "raft", "log"))
}

func TestFormat1ClusterUpgradesByStoppingAllNodes(t *testing.T) {
	t.Parallel()
	c := startClusterOf(t, program.FirstRelease, newKeyFile(t))
	kept, shopkeeper := c.newKeepsake(), c.newAccount()
	c.stopAll()
	for _, n := range c {
		n.useCurrent()
	}

	c[0].startAmong(c)
	require.NoError(t, c[0].WaitLog(c[1].address+" cannot be reached"))
	c[0].expectUnavailable(readyz, me(kept.session))
	c[1].startAmong(c)
	c[2].startAmong(c)
	c.awaitRaise()
	c.awaitWhole()
	for _, n := range c {
		n.expectMigratedLog()
		n.expect(200, shopkeeper.walletChallenge()) // format 1 cannot store this
	}
	c.expectKept(kept, c.newKeepsake())
}

func TestFormat1ClusterUpgradesWithoutOneMember(t *testing.T) {
	t.Parallel()
	c := startClusterOf(t, program.FirstRelease, newKeyFile(t))
	before, shopkeeper := c.newKeepsake(), c.newAccount()
	// The nodes are killed, so the roster still gives partitions to the absent one, which was the leader.
	absent := c.leader()
	others := c.without(absent)
	for _, n := range c {
		n.Kill()
	}
	for _, n := range others {
		n.useCurrent()
		n.startAmong(c)
	}
	others.awaitTakeover(absent)
	require.NoError(t, others.hasFormat(2))
	assert.Contains(t, others[0].mustRun("cluster", "status"), "The cluster has data format 2.")
	others[0].expect(200, shopkeeper.walletChallenge())
	after := others.newKeepsake()
	others.expectKept(before, after)

	t.Log("the member returns with its old program")
	absent.startAmong(c)
	require.NoError(t, absent.WaitLog(refusedAsOlder))
	others.expectShutOut(absent, before)
	assert.Equal(t, "refused", others[0].status()[absent.address].role)
	assert.Contains(t, others[0].mustRun("cluster", "status"), "The tipstack at "+absent.address+" is too old for that, and is refused: upgrade it.")
	others[0].refuses("too few members would be running", "cluster", "remove", others[1].address)

	t.Log("and then with the current one")
	c.upgrade(absent)
	absent.expectMigratedLog()
	c.awaitRaise()
	c.awaitWhole()
	c.expectKept(before, after)
}

func TestCurrentNodeBesideAFormat1MajorityServesAndHarmsNothing(t *testing.T) {
	t.Parallel()
	c := startClusterOf(t, program.FirstRelease, newKeyFile(t))
	before := c.newKeepsake()
	early := c.follower()
	old := c.without(early)
	require.NoError(t, early.Stop())
	label := filepath.Join(early.dataDir(), "format.json")
	labelBefore, err := os.ReadFile(label)
	require.NoError(t, err)

	t.Log("on a member's folder")
	early.useCurrent()
	early.startAmong(c)
	require.NoError(t, early.WaitLog(stopAllAdvice))
	assert.Contains(t, early.Log(), old[0].address+" runs an older tipstack")
	early.refuses(stopAllAdvice, "cluster", "status")
	early.refuses(stopAllAdvice, "health")
	old.awaitTakeover(early)
	old.expectShutOut(early, before)
	early.expectUnavailable(before.rename("Never Stored"))
	during := old.newKeepsake()

	t.Log("which the old program can use again")
	require.NoError(t, early.Stop())
	labelAfter, err := os.ReadFile(label)
	require.NoError(t, err)
	assert.Equal(t, string(labelBefore), string(labelAfter))
	early.use(program.FirstRelease)
	early.startAmong(c)
	c.awaitWhole()
	c.expectKept(before, during)

	t.Log("on an empty folder")
	early.loseDisk()
	early.useCurrent()
	early.startAmong(c)
	require.NoError(t, early.WaitLog(stopAllAdvice))
	old.awaitTakeover(early)
	early.expectUnavailable(readyz, me(before.session))
	assert.NotEqual(t, "joining", old[0].status()[early.address].role, "the leader was asked to take its vote away")
	old.expectKept(before, during)

	t.Log("until the operator follows the advice")
	old.stopAll()
	for _, n := range old {
		n.useCurrent()
		n.startAmong(c)
	}
	c.awaitWhole()
	c.awaitRaise()
	c.expectKept(before, during)
}

// The last release keeps the log of format 1 until its first restart after the raise.
func TestFormat2ClusterWithLogsOfFormat1Rolls(t *testing.T) {
	t.Parallel()
	c := startClusterOf(t, program.FirstRelease, newKeyFile(t))
	kept := c.newKeepsake()
	for _, n := range c {
		n.useReleased()
		c.restart(n)
	}
	c.awaitFormat(program.LastRelease.Format)
	c.awaitWhole()
	for _, n := range c {
		require.FileExists(t, n.oldLog())
		c.upgrade(n)
		n.expectMigratedLog()
	}
	c.awaitRaise()
	c.awaitWhole()
	c.expectKept(kept)
}
