//go:build upgrade

package cluster

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// The released program states no name in its certificate, and checks none.
func TestASecondNameIsRefusedBetweenReleases(t *testing.T) {
	t.Parallel()
	c := startReleasedCluster(t, newKeyFile(t))
	current, released := c[0], c[1]
	c.upgrade(current)
	secondName := func(n *node) string { return strings.Replace(n.address, "127.0.0.1", "localhost", 1) }

	current.refuses("leads to "+released.address+", which is a member already", "cluster", "add", secondName(released))
	require.NoError(t, current.WaitLog("wanted="+secondName(released)+" reached="+released.address))
	released.refuses("cannot reach", "cluster", "add", secondName(current))
	require.NoError(t, current.WaitLog("wanted=localhost reached="+current.address))

	// The second port is checked too, and still carries writes to their owner in both directions.
	for via, owner := range map[*node]*node{current: released, released: current} {
		c.newAccountWhere(func(a *account) bool { return c.mailCode(via, a, "") == nil && a.owner == owner })
	}

	// An emptied node cannot ask for names yet, and must still be able to join a released leader.
	current.loseDisk()
	c.without(current).awaitTakeover(current)
	current.startAmong(c)
	c.awaitWhole()
}
