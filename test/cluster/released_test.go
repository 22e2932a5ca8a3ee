//go:build upgrade

package cluster

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"tipstack/internal/poll"
	"tipstack/persistence"
	"tipstack/test/internal/program"
)

// newReleasedNode is newNode for the last release.
func newReleasedNode(t *testing.T, keyFile string) *node {
	n := newNode(t, keyFile)
	n.useReleased()
	return n
}

func startReleasedCluster(t *testing.T, keyFile string) cluster {
	return startClusterOf(t, program.LastRelease, keyFile)
}

func startClusterOf(t *testing.T, release *program.Release, keyFile string) cluster {
	c := newCluster(t, keyFile)
	for _, n := range c {
		n.use(release)
	}
	return c.start()
}

// use chooses the program for a node's next start, and for its commands.
func (n *node) use(release *program.Release) { n.command.Binary = release.Binary(n.t) }

func (n *node) useReleased() { n.use(program.LastRelease) }

func (n *node) useCurrent() { n.command.Binary = program.New(n.t).Binary }

// oldLog is where format 1 keeps the Raft log.
func (n *node) oldLog() string { return filepath.Join(n.dataDir(), "raft", "log.db") }

func (c cluster) upgrade(n *node) {
	n.useCurrent()
	c.restart(n)
}

func (c cluster) rollBack(n *node) {
	n.useReleased()
	c.restart(n)
}

// restart is one step of a rolling upgrade, as the docs give it.
func (c cluster) restart(n *node) {
	require.NoError(n.t, n.Stop())
	n.startAmong(c)
	require.NoError(n.t, n.WaitReady())
}

func (c cluster) hasFormat(want int) error {
	for _, n := range c {
		if format := program.Format(n.t, n.command); format != want {
			return fmt.Errorf("the folder of %s has format %d, not %d", n.address, format, want)
		}
	}
	return nil
}

// awaitFormat waits until the cluster has committed a format, and every node has applied it. The labels
// alone would not show that, because they are raised first.
func (c cluster) awaitFormat(want int) {
	poll.UntilNoError(c[0].t, program.Patience, "the format is raised", func() error {
		for _, n := range c {
			if status := n.run("cluster", "status"); !strings.Contains(status.Stdout, fmt.Sprintf("The cluster has data format %d.", want)) {
				return fmt.Errorf("%s says: %s%s", n.address, status.Stdout, status.Stderr)
			}
		}
		return c.hasFormat(want)
	})
}

func (c cluster) awaitRaise() { c.awaitFormat(persistence.Format) }

func (a *account) walletChallenge() request {
	return request{a.session, "POST", "/creators/wallet/challenge", program.Object{"walletAddress": someWallet}}
}
