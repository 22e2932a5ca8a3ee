//go:build cluster

package cluster

import (
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestBackupOfAFollowerSeedsANewCluster(t *testing.T) {
	t.Parallel()
	keyFile := newKeyFile(t)
	old := newCluster(t, keyFile).start()
	follower := old.follower()
	kept := old.newKeepsake()
	backup := filepath.Join(t.TempDir(), "backup")
	follower.mustRun("backup", "--out", backup)

	for _, n := range old.without(follower) {
		n.Kill()
	}
	follower.refuses("back up another member", "backup", "--out", backup)
	follower.Kill()
	follower.refuses("is not running", "backup", "--out", backup)

	c := newCluster(t, keyFile)
	seed := c[1]
	seed.mustRun("restore", "--from", backup)
	c.start().expectKept(kept)
	assert.NotContains(t, seed.status(), follower.address)
	later := c.newKeepsake()
	seed.loseDisk()
	c.without(seed).expectKept(kept, later)
}
