package persistence

import (
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"runtime/pprof"
	"strings"
	"sync"
	"testing"

	"github.com/cockroachdb/pebble/v2"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/poll"
	"tipstack/persistence/disktest"
	"tipstack/persistence/internal/replica"
	"tipstack/persistence/internal/replica/replicatest"
)

// The contract allows no refusal. With the usual timeouts, a node that a busy machine leaves waiting for
// half a second counts as failed, and the cluster refuses batches while it elects a leader. No node fails
// in this test, so it runs with timeouts that no such wait reaches.
func TestReplicatedIsAStore(t *testing.T) {
	t.Parallel()
	for name, index := range map[string]int{"on the leader": 0, "on a follower": 1} { // the founder stays the leader
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			var all testNodes // the cases share a cluster, until one of them closes its store
			testStore(t, func(testCase *testing.T) closableStore {
				if all == nil || errors.Is(CommitAndWait(all[index], new(Batch)), ErrClosed) {
					all.stop()
					all = newNodes(t, 3, 0)
					for _, r := range all {
						r.timeouts = replica.Timeouts{Heartbeat: patience, CutOff: patience, Commit: patience, Exchange: patience, Stall: patience}
					}
					all.start()
				}
				r := all[index]
				require.Equal(testCase, index == 0, r.leads())
				var b Batch
				b.DeleteRange(Range{From: Key{0}, To: clusterRecords.From})
				b.DeleteRange(Range{From: clusterRecords.To, To: Key{0xff}})
				require.NoError(testCase, CommitAndWait(r, &b))
				return r.Replicated
			})
		})
	}
}

func TestReplicasAgreeThroughRacesAndALostLeader(t *testing.T) {
	t.Parallel()
	all := startCluster(t, 0)
	leader, followers := all.roles()
	// Writers on every node extend one list, so a lost write or a missed check leaves a hole in it.
	var acknowledged sync.Map
	extend := func(on testNodes, round string) {
		var writers sync.WaitGroup
		for w, r := range on {
			writers.Go(func() {
				for n, wins := 0, 0; wins < 15 && t.Context().Err() == nil; n++ {
					list, version := get(t, r, "list")
					item := fmt.Sprintf("(%s %d %d)", round, w, n)
					if _, err := replace(r, "list", version, list+item); err == nil {
						acknowledged.Store(item, true)
						wins++
					}
				}
			})
		}
		finished := make(chan struct{})
		go func() { writers.Wait(); close(finished) }()
		await(t, finished)
	}
	extend(all, "before")
	leader.stop()
	followers[0].put("k", "v")
	extend(followers, "after")
	poll.Until(t, patience, "the roster drops the old leader", func() bool {
		roster, err := followers[0].Roster()
		return err == nil && len(roster) == 2
	})

	all.start()
	all.awaitIdentical()
	list, _ := get(t, leader, "list")
	for item := range acknowledged.Range {
		assert.Equal(t, 1, strings.Count(list, item.(string)), item)
	}
}

func TestLeaderWithoutAMajorityConfirmsNothing(t *testing.T) {
	t.Parallel()
	all := startCluster(t, 0)
	leader, followers := all.roles()
	leader.put("k", "v")
	_, version := get(t, leader, "k")
	followers.stop()
	require.ErrorIs(t, CommitAndWait(leader, checking("k", version)), ErrNoMajority)
	require.ErrorIs(t, CommitAndWait(leader, writing("other", "v")), ErrNoMajority)
	require.Error(t, leader.Ready())

	testNodes{leader, followers[0]}.start()
	leader.put("k", "again")
}

func TestLaggingNodeCatchesUpFromASnapshot(t *testing.T) {
	t.Parallel()
	all := startCluster(t, 16)
	leader, followers := all.roles()
	lagging := followers[0]
	lagging.put("deleted", "v")
	lagging.put("replaced", "old")
	_, old := get(t, lagging, "replaced")
	lagging.stop()
	lagging.log = new(transcript)

	var b Batch
	b.Delete(Key("deleted"))
	stagePut(&b, "replaced", "new")
	poll.Until(t, patience, "the change is committed", func() bool { return CommitAndWait(leader, &b) == nil })
	for n := range 40 { // more than one chunk of a restore
		leader.put(fmt.Sprint("k/", n), strings.Repeat("x", 40<<10))
	}
	for _, r := range []*testNode{leader, followers[1]} {
		// The log is trimmed just after a snapshot is stored, so the second new snapshot proves the first trim.
		for range 2 {
			applied := r.Progress().Applied
			poll.Until(t, patience, "a newer snapshot is taken", func() bool {
				leader.put("filler", "v")
				return replicatest.LatestSnapshot(t, r.dir).Index > applied
			})
		}
	}

	all.start()
	lagging.awaitLog("Installed remote snapshot")
	all.awaitIdentical()
	assert.Len(t, values(t, lagging, under("k/")), 40)
	_, version := get(t, lagging, "deleted")
	assert.Equal(t, Absent, version)
	assert.ErrorIs(t, CommitAndWait(lagging, checking("replaced", old)), ErrStale)
}

func TestANodeThatIsBeingSentTheDataSaysSo(t *testing.T) {
	t.Parallel()
	all := startCluster(t, 0)
	leader, followers := all.roles()
	for n := range 5 { // enough to be synced on the way
		leader.put(fmt.Sprint("k/", n), strings.Repeat("x", 1<<20))
	}
	joiner := followers[0]
	joiner.wipe()
	held := make(chan struct{})
	joiner.log.onLine = func(line string) {
		if strings.Contains(line, "joined a cluster") {
			<-held
		}
	}
	joiner.open()
	readEnds := make(chan struct{})
	goOn := sync.OnceFunc(func() { close(readEnds) })
	defer goOn()
	go func() { // the copy waits for this read before it replaces the store
		assert.NoError(t, joiner.db.Use(func(*pebble.DB) error {
			close(held)
			<-readEnds
			return nil
		}))
	}()
	joiner.awaitLog("copied to local snapshot")
	poll.Until(t, patience, "the leader seems silent", func() bool { return !joiner.replica.InTouch() })
	assert.ErrorContains(t, joiner.Ready(), "receiving a copy")
	report := joiner.node.MajorityReporter()
	report()
	report()
	goOn()
	joiner.serve()
	all.start()
	all.awaitIdentical()
	assert.NotContains(t, joiner.log.String(), "cluster recover")
}

func TestPowerCutOfEveryReplicaIsReplayedFromTheLog(t *testing.T) {
	t.Parallel()
	all := startCluster(t, 0)
	for _, r := range all {
		poll.Until(t, patience, "the snapshot that follows a join has synced the store", func() bool {
			return replicatest.LatestSnapshot(t, r.dir).Size == 0
		})
	}
	var want []string
	for n := range 20 {
		want = append(want, fmt.Sprint(n))
		all[n%3].put(fmt.Sprintf("k/%02d", n), want[n])
	}
	for _, r := range all {
		after := r.disk.AfterPowerCut(0)
		require.Less(t, len(values(t, openOn(t, after.AfterPowerCut(0)), under("k/"))), len(want), "the cut must cost something")
		r.stop()
		r.disk = after
	}
	all.start()
	all.awaitIdentical()
	assert.Equal(t, want, values(t, all[0], under("k/")))
}

func TestLeaderWhoseDiskFailsStopsRaft(t *testing.T) {
	t.Parallel()
	all := startCluster(t, 0)
	leader, followers := all.roles()
	leader.put("k/1", "before")
	leader.disk.FailWrite(1)
	followers[0].put("k/2", strings.Repeat("x", 100<<10))
	await(t, leader.Failed())
	stopped := leader.Replicated
	leader.stop()
	assert.Equal(t, "shutdown", stopped.Progress().State)

	leader.disk = leader.disk.AfterPowerCut(0)
	all.start()
	all.awaitIdentical()
	assert.Len(t, values(t, leader, under("k/")), 2)
}

func TestDrainHandsOverLeadershipAndPartitions(t *testing.T) {
	t.Parallel()
	all := startCluster(t, 0)
	leader, _ := all.roles()
	poll.Until(t, patience, "the node has handed over", leader.Drain)
	assert.False(t, leader.leads())
	leader.put("k", "a draining node still serves")
	roster, err := leader.Roster()
	require.NoError(t, err)
	for _, m := range roster {
		assert.Equal(t, m.Address == leader.Address, m.Draining, m.Address)
	}
	poll.Until(t, patience, "the node is not ready", func() bool { return leader.Ready() != nil })
}

func TestCloseLeavesNothingRunning(t *testing.T) {
	t.Parallel()
	// A goroutine inherits the profiler labels of the one that starts it. That tells this test's goroutines
	// from those of other tests.
	pprof.SetGoroutineLabels(pprof.WithLabels(t.Context(), pprof.Labels("test", t.Name())))
	ofTheCluster := regexp.MustCompile(`hashicorp/raft|net/rpc|internal/replica\.|internal/membership|startQueue`)
	running := func() (found []string) {
		var profile strings.Builder
		require.NoError(t, pprof.Lookup("goroutine").WriteTo(&profile, 1))
		for stack := range strings.SplitSeq(profile.String(), "\n\n") {
			if strings.Contains(stack, `"test":"`+t.Name()) && ofTheCluster.MatchString(stack) {
				found = append(found, stack)
			}
		}
		return found
	}
	all := startCluster(t, 0)
	all[1].put("k", "v")
	require.NotEmpty(t, running())
	all.stop()

	r := all[0]
	refused := func(why string) {
		folder := r.lockFolder()
		_, err := OpenReplicated(folder, r.storeOptions(), r.options)
		require.ErrorContains(t, err, why)
		require.NoError(t, folder.Unlock())
	}
	taken, err := net.Listen("tcp", r.options.Address)
	require.NoError(t, err)
	refused("must be a free port")
	require.NoError(t, taken.Close())

	require.NoError(t, r.disk.RemoveAll("store"))
	replicatest.FillSnapshot(t, r.dir, []byte("damaged"))
	refused("cannot start Raft")

	r.disk = disktest.New()
	require.NoError(t, os.WriteFile(filepath.Join(r.dir, "raft", "log.db"), []byte("damaged"), 0o600))
	refused("cannot open the Raft log")
	poll.Until(t, patience, "the goroutines have ended", func() bool { return len(running()) == 0 })
}
