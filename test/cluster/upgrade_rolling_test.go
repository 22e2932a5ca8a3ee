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

// This test runs alone, since a cluster that is short of CPU holds elections and refuses requests meanwhile.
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
			for range 3 { // a burst, whose tokens share one grant
				tokens = append(tokens, n.expect(200, shopkeeper.mint()).Text("sessionToken"))
			}
		}
		for _, n := range c {
			for _, token := range tokens {
				n.expect(200, shopkeeper.tip(token))
			}
		}
	}
	balancer, fronts := balance(t, c)
	l := startLoad(t, fronts, nil)
	whileMixed := func(name string, step func()) {
		l.phase(name, step)
		require.NoError(t, c.hasFormat(program.LastRelease.Format), name)
		mintEverywhere()
	}

	l.phase("before the upgrade", mintEverywhere)
	whileMixed("from the first upgrade", func() { c.upgrade(first) })
	whileMixed("from the second upgrade", func() { c.upgrade(second) })
	cluster{first, second}.expectHeldBackBy(third)
	during, backup := fronts.newKeepsake(), filepath.Join(t.TempDir(), "backup")
	second.mustRun("backup", "--out", backup)
	whileMixed("from the rollback", func() { c.rollBack(first) })
	// After this every member has run the current program, but not all at once.
	whileMixed("from the third upgrade", func() { c.upgrade(third) })
	cluster{second, third}.expectHeldBackBy(first)
	l.phase("from the last upgrade", func() {
		c.upgrade(first)
		upgraded := time.Now()
		c.awaitRaise()
		assert.Less(t, time.Since(upgraded), 15*time.Second, "the format was raised late")
	})
	l.phase("at the new format", mintEverywhere)
	for _, n := range c {
		assert.Contains(t, n.expect(200, shopkeeper.walletChallenge()).Text("message"), someWallet)
		n.refuses("no new key yet", "key", "rotate") // the upgrade no longer stands in the way
	}
	l.phase("from the restarts at the new format", func() {
		for _, n := range c {
			c.restart(n)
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

// expectHeldBackBy asks nodes that run the current program for a key rotation, which needs the upgrade to be
// finished. It must never be done, and once a node has surveyed the members its refusal names just the old one.
func (c cluster) expectHeldBackBy(old *node) {
	for _, n := range c {
		poll.UntilNoError(n.t, program.Patience, "the refusal names the old member", func() error {
			result := n.run("key", "rotate")
			require.Equal(n.t, 1, result.ExitCode, result.Stdout)
			if !strings.Contains(result.Stderr, "must finish its upgrade first: "+old.address+" runs an older tipstack\n") {
				return fmt.Errorf("%s does not name %s: %s", n.address, old.address, result.Stderr)
			}
			return nil
		})
	}
}
