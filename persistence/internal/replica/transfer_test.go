package replica

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"tipstack/internal/poll"
)

func TestTransfersToAStalledFollowerLeaveTheNodeAbleToLead(t *testing.T) {
	t.Parallel()
	all := startCluster(t, 0)
	leader := all.leader()
	followers := slices.DeleteFunc(slices.Clone(all), func(n *node) bool { return n == leader })
	stalled, sound := followers[0], followers[1]

	// The follower answers calls, but accepts no Raft connection. After each failure the leader sleeps twice as long
	// before it next replicates to it. These transfers fall into a sleep of over two seconds.
	stalled.stop()
	require.NoError(t, stalled.resume())
	require.NoError(t, stalled.Start())
	stream := stalled.network.stream.Swap(nil)
	require.NoError(t, stalled.Serve(testCalls{stalled.Calls()}))
	leader.add("missed")
	time.Sleep(4 * time.Second)
	for range 3 {
		require.Error(t, leader.TransferLeadership(stalled.Address))
	}

	// The leader is deposed while it sleeps, and later leads again.
	poll.Until(t, patience, "the leader is deposed", func() bool { return leader.callElectionAt(sound.Address) == nil || !leader.Leads() })
	stalled.network.stream.Store(stream)
	poll.Until(t, patience, "the node leads again and takes a write", func() bool {
		if now := all.leader(); now != leader {
			_ = now.TransferLeadership(leader.Address)
			return false
		}
		return leader.raft.Load().Apply([]byte("k"), patience).Error() == nil
	})
}

func TestALeaderCanHandOverToAFollowerThatOnceFailedToTakeOver(t *testing.T) {
	t.Parallel()
	all := startCluster(t, 0)
	leader := all.leader()
	next := all[(slices.Index(all, leader)+1)%len(all)]
	term := leader.Progress().Term
	leader.transfers.lastTerm = map[string]uint64{next.Address: term}
	poll.Until(t, patience, "the leader hands over", func() bool { return leader.TransferLeadership(next.Address) == nil || !leader.Leads() })
	leader.add("k")
	require.Greater(t, leader.Progress().Term, term)
}

func TestANodeThatAvoidsElectionsStandsOnlyAfterwards(t *testing.T) {
	t.Parallel()
	const length = 4 * time.Second
	all := startCluster(t, 0)
	leader := all.leader()
	followers := slices.DeleteFunc(slices.Clone(all), func(n *node) bool { return n == leader })
	avoiding, behind := followers[0], followers[1]
	behind.stop()
	leader.add("missed") // so the node that is behind cannot win
	began := time.Now()
	avoiding.AvoidElections(length)
	leader.stop()
	behind.restart()
	poll.Until(t, patience, "the node leads", avoiding.Leads)
	require.GreaterOrEqual(t, time.Since(began), length)
}
