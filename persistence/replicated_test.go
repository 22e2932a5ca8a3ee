package persistence

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"runtime/pprof"
	"strings"
	"sync"
	"testing"

	"tipstack/persistence/disktest"

	"github.com/hashicorp/raft"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// This runs alone: its cases allow no refusal, and a busy neighbour could cost the cluster its leader.
func TestReplicatedIsAStore(t *testing.T) {
	all := startCluster(t, 0)
	// The cases share one cluster, since each new one would wait for an election.
	emptied := func(t *testing.T, choose func(leader *replica, followers replicas) *replica) closableStore {
		for _, r := range all {
			if r.stopping.Err() != nil {
				r.stop()
			}
		}
		all.start()
		r := choose(all.roles())
		var b Batch
		b.DeleteRange(Range{From: Key{0}, To: replication.From})
		b.DeleteRange(Range{From: replication.To, To: Key{0xff}})
		eventually(t, "an empty store", func() bool { return CommitAndWait(r, &b) == nil })
		return r.Replicated
	}
	t.Run("on a follower", func(t *testing.T) {
		testStore(t, func(t *testing.T) closableStore {
			return emptied(t, func(_ *replica, followers replicas) *replica { return followers[0] })
		})
	})
	t.Run("on the leader", func(t *testing.T) {
		testStore(t, func(t *testing.T) closableStore {
			return emptied(t, func(leader *replica, _ replicas) *replica { return leader })
		})
	})
}

func TestReplicasAgreeThroughRacesAndALostLeader(t *testing.T) {
	t.Parallel()
	all := startCluster(t, 0)
	leader, followers := all.roles()
	// Writers on every node extend one list, so a lost write or a missed check leaves a hole in it.
	var acknowledged sync.Map
	extend := func(on replicas, round string) {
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
	eventually(t, "the roster to drop the old leader", func() bool {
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

	replicas{leader, followers[0]}.start()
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
	log := lagging.raft.Load()
	lagging.stop()
	lagging.log = new(transcript)

	var b Batch
	b.Delete(Key("deleted"))
	stagePut(&b, "replaced", "new")
	eventually(t, "the change", func() bool { return CommitAndWait(leader, &b) == nil })
	for n := range 40 { // more than one chunk of a restore
		leader.put(fmt.Sprint("k/", n), strings.Repeat("x", 40<<10))
	}
	for _, r := range []*replica{leader, followers[1]} {
		eventually(t, "the log to be truncated", func() bool {
			leader.put("filler", "v")
			first, err := r.files.log.FirstIndex()
			return err == nil && first > log.LastIndex()+1
		})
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
	joiner.mu.RLock() // the copy waits for this before it replaces the store
	goOn := sync.OnceFunc(joiner.mu.RUnlock)
	defer goOn()
	close(held)
	joiner.awaitLog("copied to local snapshot")
	eventually(t, "the leader to seem silent", func() bool { return joiner.Reachable() != nil })
	assert.ErrorContains(t, joiner.Ready(), "receiving a copy")
	report := joiner.majorityReporter()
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
		eventually(t, "the snapshot that follows a join, which syncs the store", func() bool {
			latest, err := r.files.latestSnapshot()
			return err == nil && latest.Size == 0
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
	r := leader.raft.Load()
	leader.stop()
	assert.Equal(t, raft.Shutdown, r.State())

	leader.disk = leader.disk.AfterPowerCut(0)
	all.start()
	all.awaitIdentical()
	assert.Len(t, values(t, leader, under("k/")), 2)
}

func TestDrainHandsOverLeadershipAndPartitions(t *testing.T) {
	t.Parallel()
	all := startCluster(t, 0)
	leader, _ := all.roles()
	eventually(t, "the hand-over", leader.Drain)
	assert.False(t, leader.leads())
	leader.put("k", "a draining node still serves")
	roster, err := leader.Roster()
	require.NoError(t, err)
	for _, m := range roster {
		assert.Equal(t, m.Address == leader.Address, m.Draining, m.Address)
	}
	eventually(t, "the node to be unready", func() bool { return leader.Ready() != nil })
}

// Not parallel, because it counts the goroutines of the whole process.
func TestCloseLeavesNothingRunning(t *testing.T) {
	running := func() (n int) {
		var stacks strings.Builder
		require.NoError(t, pprof.Lookup("goroutine").WriteTo(&stacks, 2))
		for _, mark := range []string{"hashicorp/raft", "net/rpc", "(*Replicated)", "(*network)", "startQueue"} {
			n += strings.Count(stacks.String(), mark)
		}
		return n
	}
	before := running()
	all := startCluster(t, 0)
	all[1].put("k", "v")
	require.Greater(t, running(), before)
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
	r.receiveSnapshot([]byte("damaged"))
	refused("cannot start Raft")

	r.disk = disktest.New()
	require.NoError(t, os.WriteFile(filepath.Join(r.dir, "raft", "log.db"), []byte("damaged"), 0o600))
	refused("cannot open the Raft log")
	eventually(t, "the goroutines to end", func() bool { return running() <= before })
}
