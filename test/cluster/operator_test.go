//go:build cluster

package cluster

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/poll"
	"tipstack/test/internal/program"
)

// withMetrics gives a node that has not started a metrics port, and returns a reader of one series.
func (n *node) withMetrics() func(name string) float64 {
	private := program.Addr(n.t)
	n.command.Env = append(n.command.Env, "TIPSTACK_METRICS_LISTEN="+private)
	return func(name string) float64 {
		n.t.Helper()
		series, err := program.Scrape(private)
		require.NoError(n.t, err)
		require.Contains(n.t, series, "tipstack_"+name)
		return series["tipstack_"+name]
	}
}

func TestRaftMetricsFollowTheCluster(t *testing.T) {
	t.Parallel()
	c := newCluster(t, newKeyFile(t))
	metric := map[*node]func(string) float64{}
	for _, n := range c {
		metric[n] = n.withMetrics()
	}
	reaches := func(n *node, name string, want float64) {
		t.Helper()
		poll.UntilNoError(t, program.Patience, "the metric has the wanted value", func() error {
			if got := metric[n](name); got != want {
				return fmt.Errorf("%s on %s is %v, not %v", name, n.address, got, want)
			}
			return nil
		})
	}
	const leading, following = `raft_state{state="leader"}`, `raft_state{state="follower"}`

	c[0].startAmong(c)
	reaches(c[0], `raft_state{state="joining"}`, 1)
	reaches(c[0], "raft_has_majority", 0)
	c[1].startAmong(c)
	c[2].startAmong(c)
	leader := c.awaitWhole()
	rest := c.without(leader)
	watched := rest[0]
	reaches(leader, leading, 1)
	reaches(watched, following, 1)
	reaches(watched, leading, 0)
	reaches(watched, "raft_has_majority", 1)
	reaches(watched, "live_members", 3)
	term, applied := metric[watched]("raft_term"), metric[watched]("raft_applied_index")
	cluster{watched}.expectKept(c.newKeepsake())
	assert.Greater(t, metric[watched]("raft_applied_index"), applied)
	assert.Positive(t, metric[watched]("commit_seconds_count")+metric[rest[1]]("commit_seconds_count")+metric[leader]("commit_seconds_count"))

	leader.Kill()
	reaches(watched, "live_members", 2)
	assert.Greater(t, metric[watched]("raft_term"), term)
	rest[1].Kill()
	reaches(watched, "raft_has_majority", 0)
}

func TestAccountCommandsWorkFromAnyNode(t *testing.T) {
	t.Parallel()
	c := startCluster(t)
	a := c.newAccount()
	others := c.without(a.owner)
	others[0].mustRun("account", "disable", a.email)
	for _, n := range c {
		n.expect(401, a.mint())
		n.expect(401, me(a.session))
	}
	others[1].mustRun("account", "enable", a.email)
	for _, n := range c {
		n.expect(200, a.mint())
	}

	for _, n := range others {
		n.Kill()
	}
	a.owner.refuses("majority", "account", "show", a.email)
	a.owner.refuses("majority", "account", "list")
}
