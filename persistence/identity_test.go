package persistence

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/poll"
	"tipstack/persistence/internal/replica/replicatest"
)

func TestTwoOfFiveAreNoMajorityThoughAThirdNameLeadsToOneOfThem(t *testing.T) {
	t.Parallel()
	all := newNodes(t, 5, 0)
	all.start()
	leader, followers := all.roles()
	twice, stale := followers[0], followers[1].Address
	followers[1].stop()
	replicatest.Forward(t, stale, twice.Address)
	names := "wanted=" + stale + " reached=" + twice.Address
	leader.awaitLog(names)
	followers[2:].stop()

	for _, r := range []*testNode{leader, twice} {
		assert.ErrorIs(t, CommitAndWait(r, writing("k", "v")), ErrNoMajority, "a write")
		assert.ErrorIs(t, CommitAndWait(r, new(Batch)), ErrNoMajority, "a read")
		members, err := r.Members()
		require.NoError(t, err)
		for _, m := range members {
			assert.Equal(t, m.Address == leader.Address || m.Address == twice.Address, m.Reachable, m.Address)
		}
		assert.Equal(t, 1, strings.Count(r.log.String(), names), "lines in the log")
	}
}

func TestNoClusterIsFoundedWithOneNodeUnderTwoNames(t *testing.T) {
	t.Parallel()
	all := newNodes(t, 3, 0)
	second := all[2].options.Address
	replicatest.Forward(t, second, all[1].options.Address)
	all[1].start()
	all[0].start()
	all[0].awaitLog("a connection for " + second + " reached the node " + all[1].Address)
	assert.False(t, all[0].replica.Started())
}

func TestASecondNameIsNotAdded(t *testing.T) {
	t.Parallel()
	all := startCluster(t, 0)
	for _, member := range all {
		second := strings.Replace(member.Address, "127.0.0.1", "localhost", 1)
		for _, r := range all {
			assert.ErrorContains(t, r.Add(second), second+" leads to "+member.Address+", which is a member already")
		}
	}
	assert.Len(t, all[0].replica.Servers(), 3)
}

func TestALeaderHandsOverBeforeItIsRemoved(t *testing.T) {
	t.Parallel()
	leader, followers := startCluster(t, 0).roles()
	removed := make(chan error, 1)
	go func() { removed <- leader.Remove(leader.Address) }()
	poll.Until(t, patience, "the leader has handed over", func() bool { return !leader.leads() && !leader.holdsPartitions(leader) })
	assert.ErrorContains(t, leader.Ready(), "being removed")
	assert.Len(t, followers[0].voters(), 3)
	select {
	case err := <-removed:
		require.NoError(t, err)
	case <-time.After(patience):
		t.Fatal("the removal did not end")
	}
	next, _ := followers.roles()
	assert.NotContains(t, next.voters(), leader.Address)
}
