//go:build backup

package backup

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/poll"
	"tipstack/test/internal/program"
)

// serveCluster starts three nodes, and waits until one of them has shipped a copy. That node comes first.
func (to *target) serveCluster() (nodes []*node) {
	t := to.t
	t.Helper()
	keyFile, peers := filepath.Join(t.TempDir(), "master.key"), make([]string, 3)
	require.NoError(t, os.WriteFile(keyFile, []byte(mustRun(t, t.TempDir(), "keygen")), 0o600))
	for i := range peers {
		var err error
		peers[i], err = program.FreePair()
		require.NoError(t, err)
	}
	for _, peer := range peers {
		nodes = append(nodes, to.launch(t.TempDir(), "--cluster-listen", peer, "--peers", strings.Join(peers, ","), "--master-key-file", keyFile))
	}
	for _, n := range nodes {
		require.NoError(t, n.WaitReady())
	}
	awaitShipper(t, nodes)
	return nodes
}

// awaitShipper waits until one of the nodes has shipped a copy, and moves that node to the front.
func awaitShipper(t *testing.T, nodes []*node) {
	t.Helper()
	var i int
	poll.Until(t, program.Patience, "a node has shipped a copy", func() bool {
		i = slices.IndexFunc(nodes, func(n *node) bool { return n.copiesShipped() > 0 })
		return i >= 0
	})
	nodes[0], nodes[i] = nodes[i], nodes[0]
}

// TestACluster does not run beside the other tests, because a node that gets no processor time causes an election.
func TestACluster(t *testing.T) {
	t.Run("goes on shipping after a failover", testFailover)
	t.Run("is not confused by a leader that wakes up", testLeaderThatWakesUp)
	t.Run("ships the rest when all nodes stop at once", testStopOfAllNodes)
}

func testFailover(t *testing.T) {
	t.Parallel()
	to := newTarget(t, garage)
	nodes := to.serveCluster()
	leader, others := nodes[0], nodes[1:]
	l := newLoad(t, others[0].Client, *seed)
	leader.awaitShipped()
	work := l.start(t, others[0].Client, (*writer).rename)
	time.Sleep(2 * time.Second)
	assert.Len(t, to.generations(), 1, "only one node ships")

	leader.Kill()
	failedOver := time.Now()
	rightAfter := to.restore()
	awaitShipper(t, others)
	t.Logf("the next leader had shipped its copy after %s", time.Since(failedOver).Round(time.Millisecond))
	time.Sleep(time.Until(failedOver.Add(lossLimit + 2*time.Second)))
	killed := work.kill(t, others...)
	to.awaitLastUpload()

	p := to.restore().position(l)
	assert.Less(t, l.lossAt(killed, p), lossLimit)
	assert.True(t, l.newestHeld(p).After(failedOver))
	assert.Len(t, to.sources(), 1)
	assert.Less(t, l.lossAt(failedOver, rightAfter.position(l)), lossLimit)
	assert.Less(t, l.lossAt(failedOver, to.restore(at(failedOver)).position(l)), lossLimit)
}

// A leader that was frozen wakes up with changes that it has not shipped, and may still believe that it leads.
func testLeaderThatWakesUp(t *testing.T) {
	t.Parallel()
	to := newTarget(t, goFakeS3)
	nodes := to.serveCluster()
	leader, others := nodes[0], nodes[1:]
	l := newLoad(t, others[0].Client, *seed)
	work := l.start(t, others[0].Client, (*writer).rename)
	time.Sleep(time.Second)

	require.NoError(t, leader.Signal(syscall.SIGSTOP))
	awaitShipper(t, others)
	require.NoError(t, leader.Signal(syscall.SIGCONT))
	require.NoError(t, leader.WaitReady())
	time.Sleep(4 * time.Second) // the old leader's next file would be due by now
	work.stop(t)
	for _, n := range nodes {
		n.awaitUnshipped("every change is shipped", func(age time.Duration) bool { return age == 0 })
	}
	to.restore().assertHoldsAll(l)
	assert.Len(t, to.sources(), 1)
}

func testStopOfAllNodes(t *testing.T) {
	t.Parallel()
	to := newTarget(t, folder)
	nodes := to.serveCluster()
	l := newLoad(t, nodes[1].Client, *seed)
	work := l.start(t, nodes[1].Client, (*writer).rename)
	time.Sleep(time.Second)
	work.stop(t)
	for _, n := range nodes {
		require.NoError(t, n.Signal(syscall.SIGTERM))
	}
	for _, n := range nodes {
		require.NoError(t, n.Wait())
	}
	to.restore().assertHoldsAll(l)
}
