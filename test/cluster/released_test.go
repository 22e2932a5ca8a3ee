//go:build upgrade

package cluster

import (
	"fmt"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"tipstack/internal/poll"
	"tipstack/test/internal/program"
)

// newReleasedNode is newNode for the released program.
func newReleasedNode(t *testing.T, keyFile string) *node {
	n := newNode(t, keyFile)
	n.useReleased()
	return n
}

func startReleasedCluster(t *testing.T, keyFile string) cluster {
	c := newCluster(t, keyFile)
	for _, n := range c {
		n.useReleased()
	}
	return c.start()
}

// useReleased and useCurrent choose the program for a node's next start, and for its commands.
func (n *node) useReleased() { n.command.Binary = program.LastRelease.Binary(n.t) }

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

func (c cluster) awaitRaise() {
	poll.UntilNoError(c[0].t, program.Patience, "the format is raised", func() error { return c.hasFormat(2) })
}
