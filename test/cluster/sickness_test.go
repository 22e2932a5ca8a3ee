//go:build cluster

package cluster

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/poll"
	"tipstack/internal/solana/rpctest"
	"tipstack/test/internal/loopdisk"
	"tipstack/test/internal/program"
)

// A store keeps a quarter of such a disk free.
const diskSize, nearlyFull = 512 << 20, 90 << 20

// onDisks gives nodes that have not started a disk each.
func (c cluster) onDisks() map[*node]*loopdisk.Disk {
	disks := map[*node]*loopdisk.Disk{}
	for _, n := range c {
		disks[n] = loopdisk.New(n.t, diskSize)
		n.command.Dir = disks[n].Dir
	}
	return disks
}

// expectExit waits for a node to end by itself, with status 1 and a last line that blames its disk.
func (n *node) expectExit(cause string) {
	n.t.Helper()
	var exit *exec.ExitError
	require.ErrorAs(n.t, n.Wait(), &exit)
	require.Equal(n.t, 1, exit.ExitCode(), n.address)
	require.Regexp(n.t, `\ntipstack: the disk under .* failed: .*`+cause+`.*nothing acknowledged is lost`, n.Log())
}

// awaitWarning waits until `cluster status` on every node of c has a line.
func (c cluster) awaitWarning(line string) {
	for _, n := range c {
		poll.UntilNoError(n.t, program.Patience, "the status shows the warning", func() error {
			if status := n.mustRun("cluster", "status"); !strings.Contains(status, "\nWarning: "+line) {
				return fmt.Errorf("%s does not warn that %s:\n%s", n.address, line, status)
			}
			return nil
		})
	}
}

func TestLeaderWhoseDiskHangsStepsAsideAndComesBack(t *testing.T) {
	t.Parallel()
	c := newCluster(t, newKeyFile(t))
	disks, metric := c.onDisks(), map[*node]func(string) float64{}
	for _, n := range c {
		metric[n] = n.withMetrics()
	}
	leader := c.start().leader()
	others := c.without(leader)
	a := c.newAccountWhere(func(a *account) bool { return a.owner == leader })

	disks[leader].WhileHung(func() {
		others[0].expect(200, a.rename("Second Name"))
		others.awaitTakeover(leader)
		require.NoError(t, leader.WaitLog("this node steps aside"))
		others.awaitWarning(leader.address + " has stepped aside: its disk has not finished a write")
		leader.expectUnavailable(readyz, me(a.session), a.mint())
		assert.EqualValues(t, 1, metric[leader]("stepped_aside"))
	})
	c.awaitWhole()
	require.NoError(t, leader.WaitLog("this node is well again"))
	assert.Zero(t, metric[leader]("stepped_aside"))
	assert.Equal(t, "Second Name", leader.expect(200, me(a.session)).Text("user.name"))
}

// Only the log is on the disk that fails, so the store gives the node no reason to exit.
func TestFollowerThatCannotWriteItsLogExits(t *testing.T) {
	t.Parallel()
	disk := loopdisk.New(t, diskSize)
	c := startCluster(t)
	sick := c.follower()
	others := c.without(sick)
	sick.Kill()
	log, moved := filepath.Join(sick.dataDir(), "raft", "log"), filepath.Join(disk.Dir, "log")
	_, err := program.Output("", "mv", log, moved)
	require.NoError(t, err)
	_, err = program.Output("", "sync", "--file-system", moved)
	require.NoError(t, err)
	require.NoError(t, os.Symlink(moved, log))
	sick.startAmong(c)
	c.awaitWhole()
	kept := c.newKeepsake()
	a := c.newAccountWhere(func(a *account) bool { return a.owner == sick })

	disk.Fail()
	others[0].expect(200, a.rename("Second Name"))
	sick.expectExit("input/output error")
	others.awaitTakeover(sick)
	others[1].expect(200, a.rename("Third Name"))

	disk.Remount()
	sick.startAmong(c)
	c.awaitWhole()
	c.expectKept(kept)
	assert.Equal(t, "Third Name", sick.expect(200, me(a.session)).Text("user.name"))
}

func TestNearlyFullNodesHandOverAndStillRevoke(t *testing.T) {
	t.Parallel()
	c := newCluster(t, newKeyFile(t))
	disks := c.onDisks()
	leader := c.start().leader()
	others := c.without(leader)
	a := c.newAccountWhere(func(a *account) bool { return a.owner == leader })

	disks[leader].LeaveFree(nearlyFull)
	c.awaitWarning(leader.address + " has stepped aside: ")
	poll.UntilNoError(t, program.Patience, "the full node has handed over", func() error {
		if m := others[0].status()[leader.address]; m.role != "follower" || m.partitions > 0 {
			return fmt.Errorf("the full node has not handed over: %v", m)
		}
		return nil
	})
	leader.expectUnavailable(readyz)
	others[0].expect(200, a.rename("Second Name"))

	for _, n := range others {
		disks[n].LeaveFree(nearlyFull)
		c.awaitWarning(n.address + " has stepped aside: ")
	}
	leader.expectUnavailable(a.rename("Never Stored"))
	others[0].expect(200, logout(a.spareSession))
	assert.Contains(t, []int{200, 404}, others[1].verdict(a.revokeKey()).Status) // 404 answers a repeat

	for _, n := range c {
		disks[n].MakeRoom()
	}
	c.awaitWhole()
	for _, n := range c {
		assert.Equal(t, "Second Name", n.expect(200, me(a.session)).Text("user.name"))
		n.expect(401, me(a.spareSession))
		n.expect(401, a.mint())
	}
}

func TestMemberWithoutItsLogRefusesToStartAndSaysWhatToDo(t *testing.T) {
	t.Parallel()
	c := startCluster(t)
	kept, n := c.newKeepsake(), c.follower()
	require.NoError(t, n.Stop())
	require.NoError(t, os.RemoveAll(filepath.Join(n.dataDir(), "raft", "log")))
	n.refusesAsUnsound(c, "the Raft log is missing")

	n.loseDisk()
	n.startAmong(c)
	c.awaitWhole()
	c.expectKept(kept)
}

func TestSettingsThatDifferShowInStatusAndLog(t *testing.T) {
	t.Parallel()
	const secret = "key-7f3a9c51e2"
	c := newCluster(t, newKeyFile(t))
	odd, usual := c[2], c[2].command.Env
	odd.command.Env = append(odd.command.Env, "TIPSTACK_PUBLIC_URL=http://other.example.com", "TIPSTACK_SOLANA_RPC="+rpctest.New(t).URL+"?api-key="+secret)
	c.start()

	c[:2].awaitWarning(odd.address + " has other settings than this node: " +
		"--public-url is http://other.example.com there and http://tips.example.com here; --solana-rpc is set (#")
	c[2:].awaitWarning(c[0].address + " has other settings than this node: " +
		"--public-url is http://tips.example.com there and http://other.example.com here; --solana-rpc is unset there")
	for _, n := range c {
		require.NoError(t, n.WaitLog("a member has other settings"))
		assert.NotContains(t, n.Log()+n.mustRun("cluster", "status"), secret)
	}

	odd.Kill()
	odd.command.Env = usual
	odd.startAmong(c)
	c.awaitWhole()
	assert.NotContains(t, c[0].mustRun("cluster", "status"), "other settings")
}
