//go:build cluster

package cluster

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/poll"
	"tipstack/test/internal/program"
)

func TestALeaderThatCannotBeCalledIsReplaced(t *testing.T) {
	t.Parallel()
	c, network := startInNamespaces(t)
	leader := c.leader()
	a, others := c.newAccount(), c.without(leader)

	// One follower alone steps aside, and the leader stays.
	network.nft(others[0], fmt.Sprintf("add rule ip link in ip saddr %s tcp sport %d drop", network.ipOf(leader), firstPort))
	c.without(others[0]).awaitTakeover(others[0])
	others[0].refuses("cannot call it", "health")
	others[0].expectUnavailable(readyz)
	others[1].expect(200, a.rename("Second Name"))
	network.mend()

	leader = c.leader()
	others = c.without(leader)
	network.block(leader, firstPort, secondPort)
	blocked := time.Now()
	require.NoError(t, leader.WaitLog("gives up its leadership"))
	for _, n := range others {
		n.expect(200, a.rename("Third Name"))
	}
	t.Logf("writes succeeded again after %s", time.Since(blocked))
	assert.Less(t, time.Since(blocked), 10*time.Second)
	others.awaitTakeover(leader)
	poll.UntilNoError(t, program.Patience, "the old leader is not ready", func() error {
		if (cluster{leader}).ready() == nil {
			return errors.New("it is ready")
		}
		return nil
	})
}

func TestTheSecondPortChecksWhichMemberAnswers(t *testing.T) {
	t.Parallel()
	c, network := newInNamespaces(t)
	caller, wanted, reached := c[0], c[1], c[2]
	network.nft(caller, "add table ip nat; add chain ip nat out { type nat hook output priority -100; }")
	network.nft(caller, fmt.Sprintf("add rule ip nat out ip daddr %s tcp dport %d dnat to %s", network.ipOf(wanted), secondPort, network.ipOf(reached)))
	c.start()
	names := "wanted=" + wanted.address + " reached=" + reached.address
	poll.Until(t, program.Patience, "a write is meant for the other node", func() bool {
		_, _ = caller.register() // a 503 is no failure while the cluster is new
		return strings.Contains(caller.Log(), names)
	})
	require.NoError(t, reached.WaitLog("wanted="+network.hosts[wanted].name+" reached="+reached.address))
}

func TestWritesSucceedWhileASecondPortIsBlocked(t *testing.T) {
	t.Parallel()
	for direction, match := range map[string]string{"in": "dport", "out": "sport"} {
		t.Run(direction, func(t *testing.T) {
			t.Parallel()
			c, network := startInNamespaces(t)
			blocked := c.follower()
			own := c.newAccountWhere(func(a *account) bool { return a.owner == blocked })
			foreign := c.newAccountWhere(func(a *account) bool { return a.owner != blocked })
			network.nft(blocked, fmt.Sprintf("add rule ip link in iifname eth1 tcp %s %d drop", match, secondPort))
			time.Sleep(200 * time.Millisecond) // a write that follows an answer within 100 ms is sent without a probe

			for _, a := range []*account{own, foreign} {
				for _, n := range c {
					_, err := n.try(a.rename("Second Name"))
					require.NoError(t, err)
				}
				for i := range 4 {
					c[i%len(c)].expect(400, a.guess(a.wrongCode()))
				}
			}
			assert.Equal(t, 1, strings.Count(foreign.owner.Log(), "actors do not answer"))
			network.mend()
			for _, a := range []*account{own, foreign} {
				blocked.expect(200, a.guess(a.code)) // the fifth and last guess
			}
		})
	}
}
