//go:build cluster

package cluster

import (
	"bytes"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"tipstack/internal/poll"
	"tipstack/test/internal/loopdisk"
	"tipstack/test/internal/program"
)

var (
	faultCount = flag.Int("faults", len(faults), "how many faults TestChaos throws; the default is one of each kind")
	seed       = flag.Uint64("seed", 1, "decides the order, victims and lengths of the faults of TestChaos")
)

const (
	shortestFault, longestFault = 500 * time.Millisecond, 5 * time.Second
	longestGap                  = 500 * time.Millisecond
)

// chaos is a cluster whose nodes each have a network namespace and a disk.
type chaos struct {
	cluster
	t       *testing.T
	network *network
	disks   map[*node]*loopdisk.Disk
	// rejoining is set from a wipe until that node is known to vote again.
	rejoining bool
}

// A fault strikes its victim, calls last to let time pass, and then removes its cause. It does not wait for
// the cluster to recover, so the next fault often meets an election, or a node that is catching up.
var faults = []struct {
	name   string
	strike func(x *chaos, victim *node, last func())
}{
	{"kill", func(x *chaos, n *node, last func()) {
		n.Kill()
		last()
		n.startAmong(x.cluster)
	}},
	{"pause", func(_ *chaos, n *node, last func()) {
		pause(n)
		last()
		resume(n)
	}},
	{"cut off", func(x *chaos, n *node, last func()) {
		x.network.cut(n)
		last()
		x.network.mend()
	}},
	{"cut one link", func(x *chaos, n *node, last func()) {
		x.network.cutLink(n, x.cluster[(slices.Index(x.cluster, n)+1)%len(x.cluster)])
		last()
		x.network.mend()
	}},
	{"hung disk", func(x *chaos, n *node, last func()) { x.disks[n].WhileHung(last) }},
	{"failed disk", func(x *chaos, n *node, last func()) {
		x.disks[n].Fail()
		last()
		n.expectExit("")
		x.disks[n].Remount()
		n.startAmong(x.cluster)
	}},
	{"nearly full disk", func(x *chaos, n *node, last func()) { x.fill(n, nearlyFull, last) }},
	{"full disk", func(x *chaos, n *node, last func()) { x.fill(n, 0, last) }},
	{"wiped folder", func(x *chaos, n *node, last func()) {
		if x.rejoining { // two empty nodes of three would be a lost majority
			x.awaitWhole()
		}
		x.rejoining = true
		n.loseDisk()
		last()
		n.startAmong(x.cluster)
	}},
	{"power cut to all", func(x *chaos, _ *node, _ func()) {
		for _, n := range x.cluster {
			pause(n)
		}
		for _, n := range x.cluster {
			x.disks[n].Fail()
			n.Kill()
			x.disks[n].Remount()
		}
		for _, n := range x.cluster {
			n.startAmong(x.cluster)
		}
	}},
}

// fill leaves only free bytes on a node's disk while last runs. If a write did not fit and the node
// has exited, fill starts it again.
func (x *chaos) fill(n *node, free int64, last func()) {
	x.disks[n].LeaveFree(free)
	last()
	x.disks[n].MakeRoom()
	poll.UntilNoError(x.t, program.Patience, n.address+" no longer complains of its disk", func() error {
		if n.hasExited() {
			require.Zero(x.t, free, "%s exited although its disk had room", n.address)
			n.expectExit("no space left")
			n.startAmong(x.cluster)
		}
		reply, err := readyz.to(n)
		if err == nil && strings.Contains(reply.Text("message"), "disk") {
			return fmt.Errorf("%s: %v", n.address, reply.Body)
		}
		return err
	})
}

// This test runs alone on purpose: a seed should decide every fault that the cluster meets, and busy neighbours would add their own.
func TestChaos(t *testing.T) {
	c, network := newInNamespaces(t)
	x := &chaos{cluster: c, t: t, network: network, disks: c.onDisks()}
	chain := network.serveChain(c)
	l := startLoad(t, c.start(), chain)
	t.Logf("-faults %d -seed %d", *faultCount, *seed)

	random := rand.New(rand.NewPCG(*seed, 0))
	for thrown := 0; thrown < *faultCount; {
		// Each phase has one fault of every kind, and must see enough answered requests to prove something.
		deck := random.Perm(len(faults))[:min(len(faults), *faultCount-thrown)]
		l.phase(fmt.Sprint("from fault ", thrown+1), func() {
			for _, kind := range deck {
				thrown++
				x.throw(thrown, kind, random)
			}
		})
	}
	x.expectRunning()
	c.awaitWhole()
	l.finish()
	c.expectSameData()
}

// throw draws the same numbers whatever the cluster does, so a seed always gives the same schedule.
func (x *chaos) throw(number, kind int, random *rand.Rand) {
	gap, lasting := time.Duration(random.Int64N(int64(longestGap))), shortestFault+time.Duration(random.Int64N(int64(longestFault-shortestFault)))
	victim, atLeader := x.cluster[random.IntN(len(x.cluster))], random.IntN(3) == 0
	time.Sleep(gap)
	x.expectRunning()
	members := victim.status()
	for _, n := range x.cluster {
		if atLeader && members[n.address].role == "leader" {
			victim = n
		}
	}
	x.t.Logf("%s fault %d: %s, %s (%s), %s", time.Now().Format("15:04:05.000"),
		number, faults[kind].name, victim.address, members[victim.address].role, lasting.Round(100*time.Millisecond))
	faults[kind].strike(x, victim, func() { time.Sleep(lasting) })
}

func (x *chaos) expectRunning() {
	for _, n := range x.cluster {
		require.False(x.t, n.hasExited(), "%s has exited with no fault to explain it", n.address)
	}
}

// expectSameData compares the nodes' backups, which hold every record and its version. A sweep of expired records
// may run between two backups, so a difference makes it try again.
func (c cluster) expectSameData() {
	t := c[0].t
	path := filepath.Join(t.TempDir(), "backup")
	backUp := func(n *node) []byte {
		poll.UntilNoError(t, program.Patience, n.address+" is backed up", func() error {
			if result := n.run("backup", "--out", path); result.ExitCode != 0 {
				return fmt.Errorf("%s: %s", n.address, result.Stderr)
			}
			return nil
		})
		backup, err := os.ReadFile(path)
		require.NoError(t, err)
		return backup
	}
	last := c.newAccount()
	poll.UntilNoError(t, program.Patience, "all nodes have the same data", func() error {
		first := backUp(c[0])
		require.True(t, bytes.Contains(first, []byte(last.email)), "the backup lacks the last account")
		for _, n := range c[1:] {
			if other := backUp(n); !bytes.Equal(first, other) {
				return fmt.Errorf("the backups of %s and %s differ: %d and %d bytes", c[0].address, n.address, len(first), len(other))
			}
		}
		t.Logf("every node has the same %d bytes", len(first))
		return nil
	})
}
