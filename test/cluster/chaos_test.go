//go:build cluster

package cluster

import (
	"bytes"
	"cmp"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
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
	faultCount = flag.Int("faults", 0, "how many faults TestChaos throws; the default is one of each kind")
	seed       = flag.Uint64("seed", 1, "decides the order, victims and lengths of the faults of TestChaos")
	kindFilter = flag.String("kinds", "", "a regular expression that limits the kinds of fault that TestChaos throws")
	nodeCount  = flag.Int("nodes", 3, "how many nodes TestChaos runs")
	linkDelay  = flag.Duration("delay", 2*time.Millisecond, "the least time that a packet takes between two nodes of TestChaos; jitter adds up to half")
	released   = flag.Bool("released", false, "run TestChaos on the last release, to see which faults catch it")
)

const (
	shortestFault, longestFault = 500 * time.Millisecond, 5 * time.Second
	longestGap                  = 500 * time.Millisecond
	// A node logs these when it finds a fork, and when it is told that it has been rolled back.
	forkAlarm, oldCopyAlarm = "the cluster has forked", "its folder is an old copy"
)

// chaos is a cluster whose nodes each have a network namespace and a disk.
type chaos struct {
	cluster
	t       *testing.T
	network *network
	disks   map[*node]*loopdisk.Disk
	load    *load
	// owned has an account for each node, which that node owns while the cluster is whole.
	owned map[*node]*account
	// copies is the folder that holds an old copy of each node's data folder.
	copies string
	// rejoining is the node that was last wiped or rolled back, until it is known to vote again.
	rejoining *node
	// hasForgotten has every process so far, and says whether it ran on a folder that was wiped or rolled back.
	hasForgotten map[*program.Process]bool
}

// A blow is one use of a fault. The seed decides all of it, except which node leads.
type blow struct {
	victim  *node
	lasting time.Duration
	// variant is a random number, for a fault that has several forms.
	variant int
}

func (b blow) last() { time.Sleep(b.lasting) }

// A fault strikes its victim, lets time pass, and then removes its cause. It does not wait for
// the cluster to recover, so the next fault often meets an election, or a node that is catching up.
type fault struct {
	name   string
	strike func(*chaos, blow)
}

var faults = []fault{
	{"kill", func(x *chaos, b blow) {
		b.victim.Kill()
		b.last()
		b.victim.startAmong(x.cluster)
	}},
	{"pause", func(_ *chaos, b blow) {
		pause(b.victim)
		b.last()
		resume(b.victim)
	}},
	{"cut off", func(x *chaos, b blow) {
		x.network.cut(b.victim)
		b.last()
		x.network.mend()
	}},
	{"cut one link", func(x *chaos, b blow) {
		x.network.cutLink(b.victim, x.from(b.victim)[1])
		b.last()
		x.network.mend()
	}},
	{"hung disk", func(x *chaos, b blow) { x.disks[b.victim].WhileHung(b.last) }},
	{"failed disk", func(x *chaos, b blow) {
		x.disks[b.victim].Fail()
		b.last()
		b.victim.expectExit("")
		x.disks[b.victim].Remount()
		b.victim.startAmong(x.cluster)
	}},
	{"nearly full disk", func(x *chaos, b blow) { x.fill(b.victim, nearlyFull, b.last) }},
	{"full disk", func(x *chaos, b blow) { x.fill(b.victim, 0, b.last) }},
	{"wiped folder", func(x *chaos, b blow) {
		x.awaitVoters() // two empty nodes of three would be a lost majority
		x.rejoining = b.victim
		b.victim.loseDisk()
		b.last()
		b.victim.startAmong(x.cluster)
	}},
	{"power cut to all", func(x *chaos, _ blow) {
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
	{"stale name", (*chaos).staleName},
	{"reused address", (*chaos).reuseAddress},
	{"blocked first port", (*chaos).blockFirstPort},
	{"blocked second port", (*chaos).blockSecondPort},
	{"blocked leader", (*chaos).blockLeader},
	{"old copy", (*chaos).startFromOldCopy},
}

// from returns the nodes in their order, but beginning with first.
func (c cluster) from(first *node) cluster {
	i := slices.Index(c, first)
	return slices.Concat(c[i:], c[:i])
}

// awaitVoters returns once every member has its vote.
func (x *chaos) awaitVoters() {
	if x.rejoining != nil {
		x.awaitWhole()
		x.rejoining = nil
	}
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
	filter, err := regexp.Compile(*kindFilter)
	require.NoError(t, err)
	kinds := slices.DeleteFunc(slices.Clone(faults), func(f fault) bool { return !filter.MatchString(f.name) })
	require.NotEmpty(t, kinds, "-kinds matches no fault")
	require.GreaterOrEqual(t, *nodeCount, 3, "fewer nodes survive no fault")
	count := cmp.Or(*faultCount, len(kinds))
	t.Logf("-faults %d -seed %d -kinds %q -nodes %d -delay %s -pace %s -released=%t", count, *seed, filter, *nodeCount, *linkDelay, *accountEvery, *released)

	x := startChaos(t)
	random := rand.New(rand.NewPCG(*seed, 0))
	for thrown := 0; thrown < count; {
		// Each phase has one fault of every kind, and must see enough answered requests to prove something.
		deck := random.Perm(len(kinds))[:min(len(kinds), count-thrown)]
		x.load.phase(fmt.Sprint("from fault ", thrown+1), func() {
			for _, kind := range deck {
				thrown++
				x.throw(thrown, kinds[kind], random)
			}
		})
	}
	x.expectRunning()
	x.awaitWhole()
	x.load.finish()
	x.expectSameData()
	x.expectRunning()
	x.expectNoFalseAlarm()
}

func startChaos(t *testing.T) *chaos {
	c, network := newNetwork(t, *nodeCount, *linkDelay)
	x := &chaos{cluster: c, t: t, network: network, disks: c.onDisks(), copies: t.TempDir()}
	x.owned, x.hasForgotten = map[*node]*account{}, map[*program.Process]bool{}
	for _, n := range c {
		n.command.Env = append(n.command.Env, "TIPSTACK_METRICS_LISTEN="+n.metricsAddress())
		if *released {
			n.command.Binary = program.LastRelease.Binary(t)
		}
	}
	chain := network.serveChain(c)
	x.load = startLoad(t, c.start(), chain)
	c.newAccountWhere(func(a *account) bool {
		x.owned[a.owner] = a
		return len(x.owned) == len(c)
	})
	for _, n := range c {
		x.copyFolder(n)
	}
	return x
}

// throw draws the same numbers whatever the cluster does, so a seed always gives the same schedule.
func (x *chaos) throw(number int, f fault, random *rand.Rand) {
	gap, lasting := time.Duration(random.Int64N(int64(longestGap))), shortestFault+time.Duration(random.Int64N(int64(longestFault-shortestFault)))
	b, atLeader := blow{x.cluster[random.IntN(len(x.cluster))], lasting, random.Int()}, random.IntN(3) == 0
	time.Sleep(gap)
	x.expectRunning()
	role, leaders := "not the leader", x.leaders()
	if atLeader && len(leaders) > 0 {
		b.victim = leaders[0]
	}
	if slices.Contains(leaders, b.victim) {
		role = "the leader"
	}
	x.logf("fault %d: %s, %s (%s), %s", number, f.name, b.victim.address, role, lasting.Round(100*time.Millisecond))
	f.strike(x, b)
}

func (x *chaos) logf(format string, args ...any) {
	x.t.Helper()
	x.t.Log(time.Now().Format("15:04:05.000"), fmt.Sprintf(format, args...))
}

func (x *chaos) expectRunning() {
	for _, n := range x.cluster {
		require.False(x.t, n.hasExited(), "%s has exited with no fault to explain it", n.address)
		x.hasForgotten[n.Process] = x.hasForgotten[n.Process] || n == x.rejoining
	}
}

// expectNoFalseAlarm reads the logs. No fault gives cause for a fork, and only two make a node forget.
func (x *chaos) expectNoFalseAlarm() {
	for p, hasForgotten := range x.hasForgotten {
		for line := range strings.Lines(p.Log()) {
			if strings.Contains(line, forkAlarm) || !hasForgotten && strings.Contains(line, oldCopyAlarm) {
				x.t.Errorf("%s raised an alarm with no fault to explain it: %s", p.Addr, line)
			}
		}
	}
}

// metricsAddress is for a node in a namespace.
func (n *node) metricsAddress() string { return strings.Replace(n.listen, ":8080", ":9090", 1) }

// leaders returns the nodes that believe they lead. It asks each for its metrics, because `cluster status` would
// wait for the members that do not answer.
func (x *chaos) leaders() cluster {
	return slices.DeleteFunc(slices.Clone(x.cluster), func(n *node) bool {
		series, err := program.ScrapeWith(n.api.HTTP, n.metricsAddress())
		require.NoError(x.t, err, "%s does not answer, with no fault to explain it", n.address)
		return series[`tipstack_raft_state{state="leader"}`] == 0
	})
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
