//go:build cluster

package cluster

import (
	"errors"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/poll"
	"tipstack/test/internal/program"
)

func TestNodeWithoutMajorityRefusesAndRejoins(t *testing.T) {
	t.Parallel()
	c, network := startInNamespaces(t)
	for _, round := range []struct {
		role   string
		choose func() *node
		ownIt  bool
	}{{"leader", c.leader, true}, {"follower", c.follower, true}, {"follower", c.follower, false}} {
		victim := round.choose()
		a := c.newAccountWhere(func(a *account) bool { return (a.owner == victim) == round.ownIt })
		network.cut(victim)
		slowest := victim.expectUnavailable(me(a.session), a.mint(), a.guess(a.wrongCode()), a.guess(a.code), readyz)
		victim.expect(200, request{method: "GET", path: "/healthz"})
		assert.Contains(t, victim.mustRun("cluster", "status"), "cannot reach a majority")

		others := c.without(victim)
		others.awaitTakeover(victim)
		others[0].expect(200, a.rename("Second Name"))
		victim.expectUnavailable(me(a.session), readyz)

		network.mend()
		mended := time.Now()
		c.awaitWhole()
		t.Logf("%s, owner %t: the slowest 503 took %s, rejoining %s", round.role, round.ownIt, slowest, time.Since(mended))
		for _, n := range c {
			assert.Equal(t, "Second Name", n.expect(200, me(a.session)).Text("user.name"))
		}
	}
}

func TestLeaderHandsOverBeforeItStops(t *testing.T) {
	t.Parallel()
	c := startWithPriority(t) // the checks must fit into the last two seconds of the leader's process
	a, leader := c.newAccount(), c.leader()
	others := c.without(leader)
	leader.signal(syscall.SIGTERM)
	c.awaitRoutesAround(leader)

	leader.expectUnavailable(readyz)
	leader.expect(200, me(a.session))
	poll.UntilNoError(t, program.Patience, "the leader has handed over", func() error {
		m := others[0].status()[leader.address]
		require.NotEqual(t, "unreachable", m.role, "it stopped while it was the leader")
		require.Zero(t, m.partitions)
		if m.role != "follower" {
			return errors.New("it is still the leader")
		}
		return nil
	})
	require.NoError(t, leader.Wait())
	for _, n := range others {
		n.expect(200, me(a.session))
	}
}
