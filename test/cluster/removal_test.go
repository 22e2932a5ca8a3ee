//go:build cluster

package cluster

import (
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/poll"
	"tipstack/test/internal/program"
)

func TestRemovingTheLeaderFailsNoRequest(t *testing.T) {
	t.Parallel()
	c := startWithPriority(t)
	leader := c.leader()
	others := c.without(leader)
	own := c.newAccountWhere(func(a *account) bool { return a.owner == leader })
	foreign := c.newAccountWhere(func(a *account) bool { return a.owner != leader })
	assert.Contains(t, others[0].mustRun("cluster", "status", "--check"), "MEMBER")

	var done atomic.Bool
	var clients sync.WaitGroup
	stop := func() {
		done.Store(true)
		clients.Wait()
	}
	defer stop()
	for _, n := range c {
		clients.Go(func() {
			for i := 0; !done.Load(); time.Sleep(20 * time.Millisecond) {
				if n == leader && (cluster{n}).ready() != nil { // as a load balancer does
					return
				}
				i++
				a := []*account{own, foreign}[i%2]
				for _, r := range []request{a.rename(fmt.Sprint("Name ", i)), me(a.session)} {
					_, err := n.try(r)
					assert.NoError(t, err, n.address)
				}
			}
		})
	}
	others[0].mustRun("cluster", "remove", leader.address)
	leader.refuses("the cluster is unwell", "cluster", "status", "--check")
	others.awaitWhole()
	stop()

	others[1].Kill()
	poll.Until(t, program.Patience, "no node leads", func() bool {
		members := others[0].status()
		return members[others[0].address].role == "follower"
	})
	others[0].mustRun("cluster", "status")
	others[0].refuses("no leader answers; "+others[1].address+" is unreachable", "cluster", "status", "--check")
}

func TestAnotherNodeAtAMembersAddressIsNamedAndNotAdded(t *testing.T) {
	t.Parallel()
	keyFile := newKeyFile(t)
	c := newCluster(t, keyFile).start()
	gone := c.follower()
	asked := c.without(gone)[0]
	require.NoError(t, gone.Stop())
	gone.loseDisk()
	cluster{gone, newNode(t, keyFile)}.start()
	asked.awaitStatus("Warning: " + gone.address + " runs on the folder of another cluster")

	require.NoError(t, gone.Stop())
	gone.loseDisk()
	oldName := gone.address
	gone.address = strings.Replace(oldName, "127.0.0.1", "localhost", 1)
	gone.startAmong(c)
	asked.refuses("first remove "+oldName, "cluster", "add", gone.address)
	asked.mustRun("cluster", "remove", oldName)
	asked.mustRun("cluster", "add", gone.address)
}
