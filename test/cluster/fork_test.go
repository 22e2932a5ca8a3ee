//go:build cluster

package cluster

import (
	"crypto/rand"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/poll"
	"tipstack/test/internal/program"
)

func (n *node) moveFolderAside() {
	require.NoError(n.t, os.Rename(n.dataDir(), filepath.Join(n.command.Dir, rand.Text())))
}

func (c cluster) killAll() {
	for _, n := range c {
		n.Kill()
	}
}

// startForked returns a cluster whose first node is stopped, and has another history than the two that run.
func startForked(t *testing.T) (c cluster, onlyOnFirst, onlyOnOthers keepsake) {
	c = startWithPriority(t)
	b := c[1]
	c.killAll()
	oldCopy := filepath.Join(b.command.Dir, "copy")
	_ = os.Remove(filepath.Join(b.dataDir(), "admin.sock")) // a socket cannot be copied
	require.NoError(t, os.CopyFS(oldCopy, os.DirFS(b.dataDir())))
	carryOn := func(two cluster) keepsake {
		for _, n := range two {
			n.startAmong(c)
		}
		poll.UntilNoError(t, program.Patience, "two nodes are ready", two.ready)
		two.awaitTakeover(c.without(two...)[0])
		return two.newKeepsake()
	}
	onlyOnFirst = carryOn(c[:2])
	c[:2].killAll()
	b.moveFolderAside()
	require.NoError(t, os.Rename(oldCopy, b.dataDir()))
	return c, onlyOnFirst, carryOn(c[1:])
}

func (n *node) awaitStatus(text string) {
	poll.Until(n.t, program.Patience, "the status says: "+text, func() bool { return strings.Contains(n.run("cluster", "status").Stdout, text) })
}

func TestAForkWithoutAMajorityIsNamedAndEachSideCanBeSaved(t *testing.T) {
	t.Parallel()
	c, onlyOnA, onlyOnB := startForked(t)
	a, b, lost := c[0], c[2], c[1]
	lost.Kill()
	a.startAmong(c)
	for _, n := range []*node{a, b} {
		poll.Until(t, program.Patience, "health names the fork", func() bool { return strings.Contains(n.run("health").Stderr, "the cluster has forked") })
	}
	for range 20 { // one of them wins election after election, and must not look ready in between
		time.Sleep(100 * time.Millisecond)
		a.expectUnavailable(readyz)
		b.expectUnavailable(readyz)
	}
	cluster{a, b}.killAll()
	for n, own := range map[*node]keepsake{a: onlyOnA, b: onlyOnB} {
		n.mustRun("cluster", "recover")
		assert.Contains(t, n.mustRun("backup", "--out", "-"), own.email)
	}

	b.moveFolderAside()
	lost.moveFolderAside()
	c.start().expectKept(onlyOnA)
}

// The test follows the steps that the stopped member prints.
func TestAForkedMemberStopsAndEitherHistoryCanBeKept(t *testing.T) {
	t.Parallel()
	for _, keep := range []string{"the cluster's", "the member's"} {
		t.Run(keep, func(t *testing.T) {
			t.Parallel()
			c, onlyOnA, onlyOnOthers := startForked(t)
			a, b, others := c[0], c[1], c[1:]

			began := time.Now()
			a.refusesToServe("its history differs from its cluster's", a.flagsAmong(c)...)
			assert.Less(t, time.Since(began), 10*time.Second)
			a.refusesToServe("tipstack cluster recover --data", a.flagsAmong(c)...)
			a.refusesToServe("its history differs from its cluster's")
			assert.Contains(t, b.mustRun("cluster", "status"), "Warning: "+a.address+" has another history")
			b.mustRun("backup", "--out", filepath.Join(t.TempDir(), "cluster.backup"))
			backup := filepath.Join(t.TempDir(), "member.backup")
			a.mustRun("backup", "--out", backup)
			saved, err := os.ReadFile(backup)
			require.NoError(t, err)
			assert.Contains(t, string(saved), onlyOnA.email)
			assert.NotContains(t, string(saved), onlyOnOthers.email)

			if keep == "the cluster's" {
				a.moveFolderAside()
				a.startAmong(c)
				c.awaitWhole()
				c.expectKept(onlyOnOthers)
			} else {
				others.killAll()
				for _, n := range others {
					n.moveFolderAside()
				}
				a.mustRun("cluster", "recover")
				c.start().expectKept(onlyOnA)
			}
			a.awaitStatus("matches that of 2 of 2 other members")
		})
	}
}

func TestAClusterGoesBackToOneNode(t *testing.T) {
	t.Parallel()
	c := startCluster(t)
	before, last := c.newKeepsake(), c.follower()
	for _, n := range c.without(last) {
		last.mustRun("cluster", "remove", n.address)
		require.NoError(t, n.Stop())
		c = c.without(n)
		c.awaitWhole()
	}
	after := c.newKeepsake()
	last.refuses("is the last member", "cluster", "remove", last.address)
	require.NoError(t, last.Stop())
	last.mustRun("cluster", "recover")
	last.startAlone()
	c.expectKept(before, after)
	c.newKeepsake()
}
