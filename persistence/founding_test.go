package persistence

import (
	"errors"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/poll"
	"tipstack/persistence/disktest"
	"tipstack/persistence/internal/disk"
	"tipstack/persistence/internal/membership"
)

// runAlone gives a stopped node an account, as a single node.
func (r *testNode) runAlone(email string) Version {
	s := openOn(r.t, r.disk)
	version := create(r.t, s, string(AccountKey(email)), email)
	require.NoError(r.t, s.Close())
	return version
}

func TestSingleNodeBecomesTheFirstMember(t *testing.T) {
	t.Parallel()
	all := newNodes(t, 3, 0)
	written := all[2].runAlone("ann@example.com") // not the lowest address, which would found otherwise
	all.start()
	for _, r := range all {
		_, version := get(t, r, "a/ann@example.com")
		assert.Equal(t, written, version)
		assert.NoError(t, r.folder.CheckAddress(r.Address))
		assert.ErrorContains(t, r.folder.CheckAddress(""), "belongs to a cluster")
		assert.ErrorContains(t, r.folder.CheckAddress("127.0.0.1:1"), "belongs to the member "+r.Address)
	}

	all[0].wipe()
	all[0].runAlone("bob@example.com")
	all[0].start()
	all[0].awaitLog("joining would erase this folder's data")
	assert.Equal(t, []string{"bob@example.com"}, values(t, all[0], Accounts))
}

func TestNoClusterIsFoundedInDoubt(t *testing.T) {
	t.Parallel()
	for why, prepare := range map[string]func(testNodes) testNodes{
		"connection refused": func(all testNodes) testNodes { return all[:2] },
		"has other --peers": func(all testNodes) testNodes {
			all[2].options.Peers = all[2].options.Peers[1:]
			return all
		},
		"cannot be merged": func(all testNodes) testNodes {
			all[0].runAlone("ann@example.com")
			all[1].runAlone("bob@example.com")
			return all
		},
	} {
		t.Run(why, func(t *testing.T) {
			running := prepare(newNodes(t, 3, 0))
			for _, r := range running {
				r.start()
			}
			running[0].awaitLog(why)
			for _, r := range running {
				assert.ErrorIs(t, CommitAndWait(r, writing("k", "v")), ErrNoMajority)
				assert.False(t, r.replica.Started())
			}
		})
	}
}

func TestANodeWithoutAClusterSaysWhatItWaitsFor(t *testing.T) {
	t.Parallel()
	all := newNodes(t, 3, 0)
	all[0].start()
	poll.Until(t, patience, "the node names both peers", func() bool {
		_, err := all[0].Members()
		return strings.Contains(err.Error(), "waiting for "+all[1].options.Address) && strings.Contains(err.Error(), "waiting for "+all[2].options.Address)
	})
	assert.ErrorContains(t, all[0].Ready(), "not in a cluster yet")
	assert.ErrorIs(t, all[0].Ready(), ErrNoMajority)
}

func TestFounderDoesNotServeAloneEvenAfterARestart(t *testing.T) {
	t.Parallel()
	all := newNodes(t, 3, 0)
	for _, r := range all {
		r.open()
	}
	founder := all[0]
	founder.awaitLog("founded a cluster")
	all.stop()

	founder.start()
	poll.Until(t, patience, "the founder leads and is on the roster", func() bool { return founder.leads() && founder.holdsPartitions(founder) })
	require.ErrorIs(t, founder.Reachable(), ErrNoMajority)
	assert.ErrorContains(t, founder.Ready(), "in a new cluster")
	all.start()
}

func TestEmptiedNodeNeitherFoundsNorVotes(t *testing.T) {
	t.Parallel()
	all := startCluster(t, 0)
	emptied, witness, behind := all[0], all[1], all[2]
	behind.stop()
	witness.put("k", "on two disks")
	witness.stop()
	emptied.wipe()

	// With the emptied node's vote, the one that is behind would lead, and the write would be lost.
	behind.log = new(transcript)
	behind.start()
	emptied.start()
	emptied.awaitLog("belongs to a cluster that has no leader")
	behind.awaitLog("entering candidate state")
	require.False(t, emptied.replica.Started())

	all.start()
	all.awaitIdentical()
	assert.Equal(t, []string{"on two disks"}, values(t, emptied, Range{}))
}

func TestJoiningNodeLosesItsVoteAndAnyOldIndex(t *testing.T) {
	t.Parallel()
	all := startCluster(t, 0)
	_, followers := all.roles()
	joiner := followers[0]
	joiner.wipe()
	s := openOn(t, joiner.disk)
	require.NoError(t, CommitAndWait(s, &Batch{Ops: []*Op{{Key: disk.AppliedKey, Version: 1 << 40}}}))
	require.NoError(t, s.Close())

	onDisk := make(chan *disktest.Disk, 1)
	joiner.log.onLine = func(line string) {
		if strings.Contains(line, "joined a cluster") {
			onDisk <- joiner.disk.AfterPowerCut(0)
		}
	}
	joiner.open()
	index, err := openOn(t, await(t, onDisk)).Get(disk.AppliedKey, nil)
	require.NoError(t, err)
	assert.Equal(t, Absent, index)
	leader, _ := all.roles()
	assert.NotContains(t, leader.voters(), joiner.Address)
	joiner.serve()
	all.start()
}

func TestStartingMemberDoesNotDenyItsCluster(t *testing.T) {
	t.Parallel()
	all := newNodes(t, 2, 0)
	member, asker := all[0], all[1]
	all.start()
	member.stop()
	member.log = new(transcript)

	var status membership.NodeStatus
	asked := errors.New("not asked")
	var once sync.Once
	member.log.onLine = func(line string) {
		if strings.Contains(line, "raft: initial configuration") {
			once.Do(func() {
				asked = asker.replica.Call(member.options.Address, time.Now().Add(time.Second), "Status", true, &status)
			})
		}
	}
	member.open()
	assert.True(t, os.IsTimeout(asked), "it said %+v, %v", status, asked)
}

func TestMembersAreAddedAndRemoved(t *testing.T) {
	t.Parallel()
	all := newNodes(t, 4, 0)
	old, added := all[:3], all[3]
	for _, r := range old {
		r.options.Peers = r.options.Peers[:3]
	}
	old.start()
	old[0].put("k", "v")
	require.ErrorContains(t, old[0].Add(added.options.Address), "start it first")
	added.start()
	added.awaitLog("is not a member")
	poll.Until(t, patience, "the node is admitted", func() bool { return old[1].Add(added.Address) == nil })
	all.start()
	assert.Equal(t, []string{"v"}, values(t, added, Range{}))

	leader, followers := all.roles()
	poll.Until(t, patience, "the leader is removed", func() bool { return followers[0].Remove(leader.Address) == nil })
	if member, _ := leader.replica.Servers().Find(leader.Address); !member { // it knows, unless it had just been deposed
		assert.Error(t, leader.Ready())
	}
	followers[0].put("k", "without it")
	poll.Until(t, patience, "the removed node is not ready", func() bool { return leader.Ready() != nil })

	leader, followers = followers.roles()
	dead := followers[0].Address
	followers[0].stop()
	poll.Until(t, patience, "the removal is refused", func() bool {
		err := leader.Remove(followers[1].Address)
		require.Error(t, err)
		return strings.Contains(err.Error(), "remove the dead ones first")
	})
	members, err := leader.Members()
	require.NoError(t, err)
	require.Len(t, members, 3)
	for _, m := range members {
		assert.Equal(t, m.Address != dead, m.Reachable, m.Address)
	}
}
