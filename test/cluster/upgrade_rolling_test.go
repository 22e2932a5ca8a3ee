//go:build upgrade

package cluster

import (
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// It runs alone, since a cluster that is short of CPU holds elections and refuses requests meanwhile.
func TestRollingUpgradeFailsNoRequest(t *testing.T) {
	keyFile := newKeyFile(t)
	c := startReleasedCluster(t, keyFile)
	first := c.leader()
	second, third := c.without(first)[0], c.without(first)[1]
	before := c.newKeepsake()
	balancer, fronts := balance(t, c)
	l := startLoad(t, fronts)
	whileMixed := func(name string, step func()) {
		l.phase(name, step)
		require.NoError(t, c.hasFormat(1), name)
	}

	l.phase("before the upgrade", func() {})
	whileMixed("from the first upgrade", func() { c.upgrade(first) })
	whileMixed("from the second upgrade", func() { c.upgrade(second) })
	during, backup := fronts.newKeepsake(), filepath.Join(t.TempDir(), "backup")
	second.mustRun("backup", "--out", backup)
	whileMixed("from the rollback", func() { c.rollBack(first) })
	// After this every member has run the current program, but not all at once.
	whileMixed("from the third upgrade", func() { c.upgrade(third) })
	l.phase("from the last upgrade", func() {
		c.upgrade(first)
		upgraded := time.Now()
		c.awaitRaise()
		assert.Less(t, time.Since(upgraded), 15*time.Second, "the format was raised late")
	})
	l.phase("at the new format", func() {})
	l.finish()
	t.Logf("%d requests were answered", balancer.answered.Load())
	c.awaitWhole()
	c.expectKept(before, during)

	restored := newReleasedNode(t, keyFile)
	restored.mustRun("restore", "--from", backup)
	restored.startAlone()
	cluster{restored}.expectKept(before, during)
}
