//go:build cluster

package cluster

import (
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"tipstack/internal/solana/rpctest"
)

func startLoaded(t *testing.T) (cluster, *load) {
	c, chain := newCluster(t, newKeyFile(t)), rpctest.New(t)
	c.useChain(chain.URL)
	return c, startLoad(t, c.start(), chain)
}

// through checks the history of a fault that hits one node and is then repaired.
func (l *load) through(choose func() *node, lasting time.Duration, strike, mend func(*node)) {
	c := l.cluster
	l.phase("before the fault", func() {})
	victim := choose()
	strike(victim)
	over := time.After(lasting)
	l.phase("during the fault", func() { c.without(victim).awaitTakeover(victim) })
	<-over
	mend(victim)
	c.awaitWhole()
	l.phase("after the fault", func() {})
	l.finish()
}

func pause(n *node) { n.signal(syscall.SIGSTOP) }

func resume(n *node) { n.signal(syscall.SIGCONT) }

func TestLeaderPausedUnderLoad(t *testing.T) {
	t.Parallel()
	c, l := startLoaded(t)
	l.through(c.leader, 30*time.Second, pause, resume)
}

func TestLeaderCutOffUnderLoad(t *testing.T) {
	t.Parallel()
	c, network := newInNamespaces(t)
	chain := network.serveChain(c)
	startLoad(t, c.start(), chain).through(c.leader, 10*time.Second, network.cut, func(*node) { network.mend() })
}

func TestLeaderKilledUnderLoad(t *testing.T) {
	t.Parallel()
	c, l := startLoaded(t)
	l.through(c.leader, 0, (*node).Kill, func(n *node) { n.startAmong(c) })
}

func TestFollowerKilledUnderLoad(t *testing.T) {
	t.Parallel()
	c, l := startLoaded(t)
	l.through(c.follower, 0, (*node).Kill, func(n *node) { n.startAmong(c) })
}

func TestRollingRestartUnderLoad(t *testing.T) {
	t.Parallel()
	c, l := startLoaded(t)
	l.phase("before the restarts", func() {})
	for _, n := range c {
		l.phase("from the stop of "+n.address, func() {
			require.NoError(t, n.Stop())
			n.startAmong(c)
			require.NoError(t, n.WaitReady())
		})
	}
	c.awaitWhole()
	l.phase("after the restarts", func() {})
	l.finish()
}
