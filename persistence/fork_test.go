package persistence

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/poll"
)

// copyFolder stops a node and copies its folder. rollBack stops the node again, and puts the copy in place.
func (r *testNode) copyFolder() (rollBack func()) {
	r.stop()
	dir, disk := r.dir+"-copy", r.disk.AfterPowerCut(100)
	require.NoError(r.t, os.CopyFS(dir, os.DirFS(r.dir)))
	return func() {
		r.stop()
		require.NoError(r.t, os.RemoveAll(r.dir))
		require.NoError(r.t, os.Rename(dir, r.dir))
		r.disk = disk
	}
}

func (all testNodes) awaitSameHistories() {
	for _, r := range all {
		poll.Until(r.t, patience, r.Address+" finds that all histories are the same", func() bool {
			found := r.Histories()
			return len(found) == len(all)-1 && !slices.ContainsFunc(found, func(h HistoryComparison) bool { return h.Verdict != HistorySame })
		})
	}
}

func TestAForkStopsTheMemberThatIsAloneWithItsHistory(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		lost, later                   int
		snapshot, noLeaderUp, logLost bool
	}{
		"the leader's log conflicts":  {lost: 3, later: 20},
		"the leader's log is shorter": {lost: 40},
		"the leader sends a snapshot": {lost: 3, later: 40, snapshot: true},
		"the member has lost its log": {lost: 3, later: 3, logLost: true},
		"the member could be elected": {lost: 40, later: 1, noLeaderUp: true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			all := startCluster(t, 16)
			a, b, others := all[0], all[1], all[1:]
			a.put("a/shared", "shared")
			all.awaitIdentical()
			all.stop()
			rollBack := b.copyFolder()
			a.start()
			b.start()
			for i := range c.lost {
				a.put(fmt.Sprint("a/lost", i), "only on a")
			}
			a.stop()
			held := values(t, openOn(t, a.disk.AfterPowerCut(100)), Accounts)
			if c.logLost {
				require.NoError(t, errors.Join(a.disk.RemoveAll(a.dir+"/raft"), os.RemoveAll(a.dir+"/raft")))
			}
			rollBack()
			others.start()
			for i := range c.later {
				b.put(fmt.Sprint("a/later", i), "not on a")
			}
			for _, r := range others {
				if c.snapshot {
					_ = r.replica.TakeSnapshot() // refused if the node has just taken one by itself
				}
			}
			if c.noLeaderUp { // a's term and log are to be the best of the three
				others.awaitIdentical() // or the third member may side with a, since it has applied nothing else
				others.stop()
				a.start()
				b.start()
				a.awaitLog("the cluster has forked")
				time.Sleep(2 * time.Second)
				require.NoError(t, a.Err(), "one against one, nobody stops")
				require.NoError(t, b.Err())
				require.Error(t, CommitAndWait(a, writing("a/split", "refused")))
				all[2].start()
			} else {
				a.start()
			}

			poll.Until(t, patience, "the member stops", func() bool { return a.Err() != nil })
			require.ErrorIs(t, a.Err(), ErrForked)
			assert.Error(t, a.Ready())
			a.stop()
			assert.Equal(t, held, values(t, openOn(t, a.disk.AfterPowerCut(0)), Accounts))
			folder := a.lockFolder()
			_, err := openReplicated(folder, a.storeOptions(), a.options, a.timeouts)
			assert.ErrorIs(t, err, ErrForked)
			require.NoError(t, folder.Unlock())

			for _, r := range others {
				r.put("a/after", "not on a")
				assert.NotContains(t, values(t, r, Accounts), "only on a")
				assert.True(t, c.logLost || slices.ContainsFunc(r.Histories(), func(h HistoryComparison) bool { return h.Address == a.options.Address && h.Verdict == HistoryDiffers }))
			}
			a.wipe()
			all.start()
			all.awaitIdentical()
			all.awaitSameHistories()
		})
	}
}

func TestARolledBackMemberHasNoVoteUntilItHasCaughtUp(t *testing.T) {
	t.Parallel()
	all := startCluster(t, 0)
	_, followers := all.roles()
	old := followers[0]
	rollBack := old.copyFolder()
	all.start()
	old.put("a/ann", "acknowledged")
	all.awaitIdentical()
	all.awaitSameHistories()
	time.Sleep(2 * time.Second) // whichever of the others leads next has heard how far the member had come
	rollBack()

	old.open() // it does not ask for its vote before serve
	poll.Until(t, patience, "the member has lost its vote", func() bool { return !slices.Contains(followers[1].voters(), old.Address) })
	old.awaitLog("its folder is an old copy")
	old.serve()
	all.start()
	all.awaitIdentical()
	all.awaitSameHistories()
	assert.Equal(t, []string{"acknowledged"}, values(t, old, Accounts))
}

func TestARolledBackMemberMakesNoMajorityWithANodeThatKnowsBetter(t *testing.T) {
	t.Parallel()
	all := startCluster(t, 0)
	leader, followers := all.roles()
	old, absent := followers[0], followers[1]
	rollBack := old.copyFolder()
	all.start()
	absent.stop()
	leader.put("a/ann", "acknowledged")
	time.Sleep(2 * time.Second)
	rollBack()
	old.start()
	old.awaitLog("its folder is an old copy")
	for range 2 {
		require.Error(t, CommitAndWait(leader, writing("a/bob", "refused")))
		require.Error(t, CommitAndWait(leader, new(Batch)))
		time.Sleep(time.Second)
	}
	all.start()
	all.awaitIdentical()
	assert.Contains(t, values(t, old, Accounts), "acknowledged")
}
