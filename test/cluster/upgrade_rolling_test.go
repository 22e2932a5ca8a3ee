//go:build upgrade

package cluster

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/poll"
	"tipstack/test/internal/program"
)

// It runs alone, since a cluster that is short of CPU holds elections and refuses requests meanwhile.
func TestRollingUpgradeFailsNoRequest(t *testing.T) {
	keyFile := newKeyFile(t)
	c := startReleasedCluster(t, keyFile)
	first := c.leader()
	second, third := c.without(first)[0], c.without(first)[1]
	before, shopkeeper := c.newKeepsake(), c.newAccount()
	shopkeeper.setWallet(c)
	var tokens []string
	mintEverywhere := func() {
		for _, n := range c {
			for range 3 { // a burst, which the current program may not share one grant for yet
				tokens = append(tokens, n.expect(200, shopkeeper.mint()).Text("sessionToken"))
			}
		}
		for _, n := range c {
			for _, token := range tokens {
				n.expect(200, shopkeeper.tip(token))
			}
		}
	}
	challenge := request{shopkeeper.session, "POST", "/creators/wallet/challenge", program.Object{"walletAddress": someWallet}}
	balancer, fronts := balance(t, c)
	l := startLoad(t, fronts, nil) // without the lists, which the released program can serve stale
	whileMixed := func(name string, step func()) {
		l.phase(name, step)
		require.NoError(t, c.hasFormat(1), name)
		mintEverywhere()
		for _, n := range c {
			require.FileExists(t, n.oldLog(), name)
		}
	}

	l.phase("before the upgrade", mintEverywhere)
	whileMixed("from the first upgrade", func() { c.upgrade(first) })
	whileMixed("from the second upgrade", func() { c.upgrade(second) })
	cluster{first, second}.expectHeldBackBy(third, challenge)
	during, backup := fronts.newKeepsake(), filepath.Join(t.TempDir(), "backup")
	second.mustRun("backup", "--out", backup)
	whileMixed("from the rollback", func() { c.rollBack(first) })
	// After this every member has run the current program, but not all at once.
	whileMixed("from the third upgrade", func() { c.upgrade(third) })
	cluster{second, third}.expectHeldBackBy(first, challenge)
	l.phase("from the last upgrade", func() {
		c.upgrade(first)
		upgraded := time.Now()
		c.awaitRaise()
		assert.Less(t, time.Since(upgraded), 15*time.Second, "the format was raised late")
	})
	l.phase("at the new format", mintEverywhere)
	for _, n := range c {
		assert.Contains(t, n.expect(200, challenge).Text("message"), someWallet)
	}
	l.phase("from the restarts that migrate the logs", func() {
		for _, n := range c {
			require.FileExists(t, n.oldLog())
			c.restart(n)
			assert.Contains(t, n.Log(), "migrated the Raft log")
			assert.NoFileExists(t, n.oldLog())
			assert.DirExists(t, filepath.Join(n.dataDir(), "raft", "log"))
		}
		mintEverywhere()
	})
	l.finish()
	t.Logf("%d requests were answered", balancer.answered.Load())
	c.awaitWhole()
	c.expectKept(before, during)

	restored := newReleasedNode(t, keyFile)
	restored.mustRun("restore", "--from", backup)
	restored.startAlone()
	cluster{restored}.expectKept(before, during)
}

// expectHeldBackBy sends a request that needs the new format to nodes that run the current program.
// It must never be served, and once a node has surveyed the members its refusal names just the old one.
func (c cluster) expectHeldBackBy(old *node, r request) {
	for _, n := range c {
		poll.UntilNoError(n.t, program.Patience, "the refusal names the old member", func() error {
			reply, err := r.to(n)
			require.NoError(n.t, err)
			require.Equal(n.t, 503, reply.Status, reply.Body)
			require.NotEmpty(n.t, reply.Header.Get("Retry-After"))
			if !strings.Contains(reply.Text("message"), "upgraded, and "+old.address+" runs an older tipstack.") {
				return fmt.Errorf("%s does not name %s: %v", n.address, old.address, reply.Body)
			}
			return nil
		})
	}
}
