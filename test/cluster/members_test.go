//go:build cluster

package cluster

import (
	"fmt"
	"net"
	"net/netip"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestStatusAddAndRemove(t *testing.T) {
	t.Parallel()
	keyFile := newKeyFile(t)
	c := newCluster(t, keyFile).start()
	kept := c.newKeepsake()
	for _, n := range c {
		assert.Regexp(t, `^MEMBER +ROLE +LAG +PARTITIONS\n(\S+ +(leader|follower) +\d+ +2[12]\n){3}\nMEMBER +VERSION +READS\n(\S+ +\S+ +1-3\n){3}\n?The cluster has data format 3\.\nThis node's history matches that of \d of 2 other members(, up to entry \d+)?\.\n$`,
			n.mustRun("cluster", "status"))
	}

	fourth := newNode(t, keyFile)
	four := append(c.without(), fourth)
	c[0].refuses("start it first", "cluster", "add", fourth.address)
	c[0].refuses("is not a member", "cluster", "remove", fourth.address)
	fourth.startAmong(four)
	require.NoError(t, fourth.WaitLog("tipstack cluster add"))
	fourth.expectUnavailable(readyz, me(kept.session))
	assert.Contains(t, c.follower().mustRun("cluster", "add", fourth.address), "has caught up")
	leader := four.awaitWhole()
	four.expectKept(kept)

	three := four.without(leader)
	assert.Contains(t, three[0].mustRun("cluster", "remove", leader.address), "no longer a member")
	three.awaitWhole()
	leader.expectUnavailable(readyz)
	require.NoError(t, leader.Stop())
	three.expectKept(kept)

	dead := three.follower()
	two := three.without(dead)
	dead.Kill()
	two.awaitTakeover(dead)
	assert.Equal(t, member{"unreachable", "-", 0}, two[0].status()[dead.address])
	two[0].refuses("remove the dead ones first", "cluster", "remove", two[1].address)
	two[0].mustRun("cluster", "remove", dead.address)
	two.awaitWhole()
	two.expectKept(kept)
}

// The node with the lowest address is the one that founds a new cluster, so it is the one to empty.
func TestEmptiedDiskCatchesUpAndNeverFounds(t *testing.T) {
	t.Parallel()
	c := startCluster(t)
	emptied, others := c[0], c[1:]
	first := c.newKeepsake()
	expectCaughtUp := func(kept ...keepsake) {
		c.awaitWhole()
		c.expectKept(kept...)
		assert.Contains(t, emptied.Log(), "joined a cluster")
		assert.NotContains(t, emptied.Log(), "founded a cluster")
		snapshots, err := filepath.Glob(filepath.Join(emptied.dataDir(), "raft", "snapshots", "*"))
		require.NoError(t, err)
		assert.NotEmpty(t, snapshots)
	}

	emptied.loseDisk()
	others.awaitTakeover(emptied)
	second := others.newKeepsake()
	emptied.startAmong(c)
	expectCaughtUp(first, second)

	for _, n := range others {
		n.Kill()
	}
	emptied.loseDisk()
	emptied.startAmong(c)
	expectWaiting := func() {
		require.NoError(t, emptied.WaitLog("waiting for "+others[1].address))
		time.Sleep(2 * time.Second) // time for ten more attempts, in none of which the node may found a cluster
		emptied.expectUnavailable(readyz, me(first.session))
		emptied.refuses("not in a cluster yet", "cluster", "status")
	}
	expectWaiting()
	others[0].startAmong(c)
	expectWaiting()
	others[1].startAmong(c)
	expectCaughtUp(first, second)
}

func TestSingleNodeBecomesFirstMember(t *testing.T) {
	t.Parallel()
	for place := range 3 {
		t.Run(fmt.Sprint("as peer ", place+1), func(t *testing.T) {
			c := newCluster(t, newKeyFile(t))
			single := c[place]
			single.startAlone()
			kept := cluster{single}.newKeepsake()
			single.refuses("runs alone", "cluster", "status")
			require.NoError(t, single.Stop())

			c.start().expectKept(kept)
			single.Kill()
			c.without(single).expectKept(kept)
			single.refusesToServe("belongs to a cluster")
		})
	}
}

func TestRecoverAfterLosingTheMajority(t *testing.T) {
	t.Parallel()
	c := startCluster(t)
	survivor := c.leader()
	first := c.newKeepsake()
	cluster{survivor}.expectKept(first) // so that the survivor's disk surely has the account
	survivor.refuses("in use", "cluster", "recover")
	for _, n := range c.without(survivor) {
		n.loseDisk()
	}
	survivor.expectUnavailable(me(first.session), readyz)
	survivor.Kill()
	survivor.refusesToServe("tipstack cluster recover")

	assert.Contains(t, survivor.mustRun("cluster", "recover"), "single node's folder")
	survivor.refuses("nothing to recover", "cluster", "recover")
	survivor.startAlone()
	cluster{survivor}.expectKept(first)
	second := cluster{survivor}.newKeepsake()
	require.NoError(t, survivor.Stop())
	c.start().expectKept(first, second)
}

func TestBadClusterFlagsGetOneLine(t *testing.T) {
	t.Parallel()
	n := newNode(t, newKeyFile(t))
	own := n.address
	for flags, cause := range map[string]string{
		"--cluster-listen " + own: "needs both --cluster-listen and --peers",
		"--peers " + own:          "needs both --cluster-listen and --peers",
		"--cluster-listen " + own + " --peers 127.0.0.1:1":                     "must be among the peers",
		"--cluster-listen " + own + " --peers " + own + "," + own:              "twice",
		"--cluster-listen " + own + " --peers " + own + ",127.0.0.1":           "must be a HOST:PORT",
		"--cluster-listen 0.0.0.0:7000 --peers 0.0.0.0:7000":                   "must be a HOST:PORT",
		"--cluster-listen 127.0.0.1:65535 --peers 127.0.0.1:65535":             "must be a HOST:PORT",
		"--cluster-listen " + own + " --peers " + own:                          "must name the other nodes too",
		"--cluster-listen " + own + " --peers " + own + "," + n.actorAddress(): "keep ports two apart",
	} {
		n.refusesToServe(cause, strings.Fields(flags)...)
	}
	n.refuses("must be a HOST:PORT", "cluster", "add", "nonsense")
	n.refuses("no node answers", "cluster", "status")

	flags := n.flagsAmong(cluster{n, newNode(t, newKeyFile(t))})
	n.refusesToServe("share one master key", append(flags, "--master-key-file=")...)
	for address, cause := range map[string]string{own: "--cluster-listen must be a free port", n.actorAddress(): "must be free too"} {
		taken, err := net.Listen("tcp", address)
		require.NoError(t, err)
		n.refusesToServe(cause, flags...)
		require.NoError(t, taken.Close())
	}
}

func (n *node) actorAddress() string {
	own := netip.MustParseAddrPort(n.address)
	return netip.AddrPortFrom(own.Addr(), own.Port()+1).String()
}
