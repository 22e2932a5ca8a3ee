package replica

import (
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"

	"tipstack/internal/poll"
)

func TestAfterAwaitCurrentEveryNodeHasEveryCommittedEntry(t *testing.T) {
	t.Parallel()
	all := startCluster(t, 0)
	for i := range 30 {
		key := fmt.Sprintf("%02d", i)
		all[i%3].add(key)
		for _, reader := range all {
			poll.UntilNoError(t, patience, "a read is confirmed", reader.AwaitCurrent)
			assert.True(t, reader.has(key), "%s lacks %s", reader.Address, key)
		}
	}
}

func TestALeaderWithoutFollowersConfirmsNoRead(t *testing.T) {
	t.Parallel()
	all := startCluster(t, 0)
	leader := all.leader()
	leader.add("first of its term")
	slices.DeleteFunc(all, func(n *node) bool { return n == leader }).stop()
	assert.ErrorIs(t, leader.AwaitCurrent(), ErrNoMajority)
}
