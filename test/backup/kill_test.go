//go:build backup

package backup

import (
	"flag"
	"math/rand/v2"
	"os"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/test/internal/s3test"
)

var (
	kills = flag.Int("kills", 16, "how often to kill a node, over all lanes")
	seed  = flag.Uint64("seed", 1, "chooses the writes, the faults and the moments of the kills")
)

// lane is one service that is killed again and again. The lanes run at the same time.
type lane struct {
	name, kind string
	// faulty makes a fifth of the node's requests fail. The limit of ten seconds does not hold then.
	faulty bool
	// keep is the value of --backup-keep. A short one makes the node renew and delete generations all the time.
	keep string
}

var lanes = []lane{
	{"folder", folder, false, "720h"},
	{"folder, short keep", folder, false, "2s"},
	{"garage", garage, false, "720h"},
	{"garage, faulty", garage, true, "720h"},
	{"garage, short keep", garage, false, "2s"},
	{"gofakes3", goFakeS3, false, "720h"},
	{"gofakes3, faulty", goFakeS3, true, "720h"},
	{"gofakes3, faulty, short keep", goFakeS3, true, "2s"},
}

// tally collects the figures of all lanes.
type tally struct {
	sync.Mutex
	kills, duringStart, hostsLost, writes, faults int
	// losses has the age of the oldest lost write, for each kill that the limit of ten seconds applies to.
	losses []time.Duration
}

func (all *tally) add(change func()) {
	all.Lock()
	defer all.Unlock()
	change()
}

func TestARestoreAfterAKillGivesAStateThatTheStoreHad(t *testing.T) {
	t.Parallel()
	var all tally
	t.Cleanup(func() {
		t.Logf("seed %d: %d kills, %d of them during a start; %d times the restored folder took over; %d writes; %d faults",
			*seed, all.kills, all.duringStart, all.hostsLost, all.writes, all.faults)
		if slices.Sort(all.losses); len(all.losses) > 0 {
			t.Logf("%d kills came after %s or more with a working target. The oldest lost write was %s old in the median, and %s at most",
				len(all.losses), lossLimit, all.losses[len(all.losses)/2].Round(time.Millisecond), slices.Max(all.losses).Round(time.Millisecond))
		}
	})
	for i, lane := range lanes {
		t.Run(lane.name, func(t *testing.T) {
			t.Parallel()
			lane.run(t, *seed*uint64(len(lanes))+uint64(i), (*kills+len(lanes)-1-i)/len(lanes), &all)
		})
	}
}

// lifetime chooses how long a node runs. Half of the nodes, and the first of each lane, outlive the limit.
func lifetime(random *rand.Rand, first bool) (_ time.Duration, duringStart bool) {
	upTo := func(limit time.Duration) time.Duration { return time.Duration(random.Int64N(int64(limit))) }
	switch choice := random.IntN(4); {
	case first || choice < 2:
		return lossLimit + upTo(4*time.Second), false
	case choice == 2:
		return upTo(lossLimit), false
	default:
		return upTo(500 * time.Millisecond), true
	}
}

func (lane lane) run(t *testing.T, seed uint64, kills int, all *tally) {
	random, to := rand.New(rand.NewPCG(seed, seed)), newTarget(t, lane.kind)
	first := to.serve()
	l, dir := newLoad(t, first.Client, seed), first.dir
	first.stop()
	addBallast(t, dir, 2)
	if lane.faulty {
		to.shipping.Follow(s3test.AtRandom(seed, 0.2))
	}

	var lastRestored position
	for kill := range kills {
		n := to.launch(dir, "--backup-keep", lane.keep)
		runFor, duringStart := lifetime(random, kill == 0)
		work := new(running)
		if !duringStart {
			require.NoError(t, n.WaitReady())
			own := l.positionOf(t, n.Client)
			require.Zero(t, l.oldestMissing(own), "the node itself has lost a write")
			require.True(t, own.includes(lastRestored), "the backup held %v, but the node holds only %v", lastRestored, own)
			l.continueFrom(own)
			work = l.start(t, n.Client, (*writer).anyWrite)
		}
		time.Sleep(runFor)
		killed := work.kill(t, n)
		to.awaitLastUpload()

		r := to.restore()
		p := r.position(l)
		loss := l.lossAt(killed, p)
		t.Logf("kill %d after %s: restored %v, and lost %s", kill+1, runFor.Round(time.Millisecond), p, loss.Round(time.Millisecond))
		require.True(t, p.includes(lastRestored), "the restore before held %v, and this one only %v", lastRestored, p)
		assertIsAsOf(t, l, p, r.asOf())
		if !lane.faulty && runFor >= lossLimit {
			assert.Less(t, loss, lossLimit)
			all.add(func() { all.losses = append(all.losses, loss) })
		}
		lastRestored = p

		// One kill in four stands for a lost host, whose service goes on from the restored folder.
		unused, hostIsLost := r.dir, random.IntN(4) == 0
		if hostIsLost {
			unused, dir = dir, r.dir
			l.continueFrom(p)
		}
		require.NoError(t, os.RemoveAll(unused+"/data/store"))
		all.add(func() {
			all.kills++
			all.duringStart += count(duringStart)
			all.hostsLost += count(hostIsLost)
		})
	}

	all.add(func() {
		for _, w := range l.writers {
			all.writes += len(w.history) - 1
		}
		if lane.faulty {
			for _, request := range to.shipping.Requests() {
				all.faults += count(request.Fault != s3test.None)
			}
		}
	})
}

func count(happened bool) int {
	if happened {
		return 1
	}
	return 0
}

// assertIsAsOf checks that p is the state of a moment: it holds what was acknowledged before, and nothing sent after.
func assertIsAsOf(t *testing.T, l *load, p position, moment time.Time) {
	t.Helper()
	assert.False(t, l.newestHeld(p).Truncate(time.Microsecond).After(moment), "the state of %s holds a write from %s", moment, l.newestHeld(p))
	if missing := l.oldestMissing(p); !missing.IsZero() {
		assert.False(t, missing.Before(moment), "the state of %s lacks a write from %s", moment, missing)
	}
}
