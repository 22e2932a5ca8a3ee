package persistence

import (
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/poll"
	"tipstack/persistence/internal/replica/replicatest"
)

// holdsPartitions is what another node's roster says of a member.
func (r *testNode) holdsPartitions(member *testNode) bool {
	roster, err := r.Roster()
	require.NoError(r.t, err)
	return slices.ContainsFunc(roster, func(m *Member) bool { return m.Address == member.Address && !m.Draining })
}

func TestALeaderWhoseDiskHangsIsReplacedAndComesBack(t *testing.T) {
	t.Parallel()
	all := startCluster(t, 0)
	leader, followers := all.roles()
	_, release := leader.disk.HoldSyncs()
	defer release()
	followers[0].put("k", "v")
	poll.Until(t, patience, "its partitions have moved", func() bool { return !followers[0].holdsPartitions(leader) })
	assert.ErrorIs(t, leader.Ready(), ErrStalled)
	assert.Error(t, CommitAndWait(leader, checking("k", Absent)), "it must not confirm what it last knew")
	leader.awaitLog("its disk has not finished a write")

	release()
	all.start()
	all.awaitIdentical()
}

func TestAMemberWhoseLogCannotBeWrittenFails(t *testing.T) {
	t.Parallel()
	all := startCluster(t, 0)
	leader, followers := all.roles()
	followers[0].disk.FailWrite(1)
	leader.put("k", "v")
	await(t, followers[0].Failed())
	poll.Until(t, patience, "its partitions have moved", func() bool { return !leader.holdsPartitions(followers[0]) })
}

func TestANearlyFullLeaderStepsAsideAndAllFullStillRevoke(t *testing.T) {
	t.Parallel()
	all := startCluster(t, 0)
	leader, followers := all.roles()
	leader.disk.SetSpace(1, 100<<30)
	poll.Until(t, patience, "the node has handed over", func() bool { return !leader.leads() && !followers[0].holdsPartitions(leader) })
	assert.ErrorIs(t, leader.Ready(), ErrDiskFull)

	for _, r := range followers {
		r.disk.SetSpace(1, 100<<30)
	}
	assert.ErrorIs(t, CommitAndWait(followers[0], writing("k", "v")), ErrDiskFull)
	poll.Until(t, patience, "a revocation is accepted", func() bool {
		revocation := writing("k", "v")
		revocation.Revokes = true
		return CommitAndWait(followers[0], revocation) == nil
	})
	for _, r := range all {
		r.disk.SetSpace(50<<30, 100<<30)
	}
	all.start()
}

func TestANodeWhoseClockIsOffIsKeptOut(t *testing.T) {
	t.Parallel()
	const year = 365 * 24 * time.Hour
	all := newNodes(t, 3, 0)
	offsets := map[*testNode]*atomic.Int64{}
	for _, r := range all {
		offset := new(atomic.Int64)
		offsets[r], r.options.Now = offset, func() time.Time { return time.Now().Round(0).Add(time.Duration(offset.Load())) }
	}
	all.start()
	for off, says := range map[time.Duration]string{year: "ahead of the majority's", -time.Minute: "behind the majority's"} {
		leader, followers := all.roles()
		offsets[leader].Store(int64(off))
		assert.ErrorContains(t, leader.Unfit(), says, "at once, before any comparison")
		assert.WithinDuration(t, time.Now(), leader.Correct(leader.Now()), MaxSkew)
		poll.Until(t, patience, "the node has handed over", func() bool { return !leader.leads() && !followers[0].holdsPartitions(leader) })
		assert.NoError(t, followers[0].Unfit())

		leader.stop()
		leader.start()
		assert.Error(t, leader.Unfit(), "nor is a clock trusted after a restart")
		leader.awaitLog(says)
		offsets[leader].Store(0)
		all.start()
	}
}

func TestSnapshotsHoldNothingThatCouldRotOrLinger(t *testing.T) {
	t.Parallel()
	all := startCluster(t, 0)
	leader, followers := all.roles()
	leader.put("k", "v")
	contents, err := filepath.Glob(leader.dir + "/raft/snapshots/*/state.bin")
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(contents[0], []byte("flipped"), 0o600))
	joiner := followers[0]
	joiner.wipe()
	unfinished := joiner.dir + "/raft/snapshots/1-2-3.tmp"
	require.NoError(t, os.MkdirAll(unfinished, 0o700))
	all.start()
	all.awaitIdentical()
	assert.NoDirExists(t, unfinished)
	poll.Until(t, patience, "the received snapshot has given its room back", func() bool {
		leader.put("filler", "v")
		return replicatest.LatestSnapshot(t, joiner.dir).Size == 0
	})
}

func TestReadsAreCurrentOnEveryNodeAndWriteNothing(t *testing.T) {
	t.Parallel()
	all := startCluster(t, 0)
	leader, _ := all.roles()
	for n := range 30 {
		writer := all[n%3]
		_, before := get(t, writer, "k")
		writer.put("k", "v")
		for _, reader := range all {
			assert.Error(t, CommitAndWait(reader, checking("k", before)))
		}
	}
	poll.Until(t, patience, "a round of reads leaves the log alone", func() bool { // an election adds entries of its own
		_, version := get(t, all[2], "k")
		last, confirmed := leader.Progress().Applied, 0
		for _, reader := range all {
			if CommitAndWait(reader, checking("k", version)) == nil && reader.Ready() == nil {
				confirmed++
			}
		}
		return confirmed == len(all) && leader.Progress().Applied == last
	})
}

func TestSettingsThatDifferAreNamed(t *testing.T) {
	t.Parallel()
	all := newNodes(t, 3, 0)
	for i, r := range all {
		r.options.Settings = func() Settings {
			return Settings{Flags: map[string]string{"--public-url": []string{"a", "a", "b"}[i], "--smtp": "unset"}}
		}
	}
	all.start()
	all[0].awaitLog(`member=` + all[2].Address + ` difference="--public-url is b there and a here"`)
}
