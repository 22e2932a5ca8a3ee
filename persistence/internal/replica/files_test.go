package replica

import (
	"errors"
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/poll"
	"tipstack/persistence/internal/replica/replicatest"
)

// useFormat1Log moves a stopped member's log to where format 1 has it.
func (n *node) useFormat1Log() {
	require.NoError(n.t, n.open())
	old, err := openBoltLog(n.Folder.boltLogPath())
	require.NoError(n.t, err)
	require.NoError(n.t, errors.Join(copyLog(n.files.log, old), old.Close()))
	n.stop()
	require.NoError(n.t, n.fs.RemoveAll(n.config.Folder.logDir()))
}

func TestAMemberWhoseFilesDisagreeRefusesToStart(t *testing.T) {
	t.Parallel()
	for why, spoil := range map[string]func(n *node, f Folder) error{
		"the Raft log is missing":   func(n *node, f Folder) error { return n.fs.RemoveAll(f.logDir()) },
		"the store ends at entry":   func(n *node, _ Folder) error { return n.fs.RemoveAll("store") },
		"the snapshot before entry": func(_ *node, f Folder) error { return os.RemoveAll(f.snapshotsDir()) },
		"is cut short": func(n *node, f Folder) error {
			n.useFormat1Log()
			return os.Truncate(f.boltLogPath(), 4*4096)
		},
	} {
		t.Run(why, func(t *testing.T) {
			t.Parallel()
			all := startCluster(t, 4)
			n := all[1]
			poll.Until(t, patience, "the log is trimmed", func() bool {
				n.add("filler")
				first, err := n.files.log.FirstIndex()
				return err == nil && first > 10
			})
			all.stop()
			require.NoError(t, spoil(n, n.config.Folder))
			for range 2 { // a refusal must not mend its own cause
				err := n.resume()
				assert.ErrorContains(t, err, why)
				assert.ErrorContains(t, err, "move the folder aside")
			}
		})
	}
}

// A new member is sent the live store first, and only then the entries from the snapshot's index on.
func TestAMemberThatStoppedWhileItsLogWasBehindItsSnapshotStartsAgain(t *testing.T) {
	t.Parallel()
	all := startCluster(t, 0)
	n := all[0] // the founder, whose snapshot has index 1
	n.add("early")
	early, logEnd := n.dump(), n.Machine.Applied()
	n.add("late")
	all.awaitIdentical() // otherwise cutting this node's log could lose the write
	all.stop()

	require.NoError(t, n.open())
	late := n.dump()
	require.NoError(t, n.files.log.DeleteRange(logEnd+1, 1<<32))
	n.stop()

	replicatest.FillSnapshot(t, n.config.Folder.Dir, early)
	assert.ErrorContains(t, n.resume(), "the Raft log ends at entry", "the snapshot does not explain what the store holds")

	replicatest.FillSnapshot(t, n.config.Folder.Dir, late)
	all.restart()
	all.awaitIdentical()
}

func TestALogOfFormat1IsReadAndMigratedOnlyAtStart(t *testing.T) {
	t.Parallel()
	all := startCluster(t, 0)
	all[0].add("in the old log")
	for _, n := range all {
		afterCut := n.fs.AfterPowerCut(0) // the store is not synced, so the entry must come from the log
		n.stop()
		n.fs = afterCut
	}
	for _, n := range all {
		n.useFormat1Log()
		require.NoError(t, n.resume())
		servers, err := n.StoredServers()
		require.NoError(t, err)
		assert.Len(t, servers.Voters(), len(all))
		n.stop()
		require.FileExists(t, n.config.Folder.boltLogPath())
	}
	all.restart()
	all.awaitIdentical()
	for _, n := range all {
		assert.True(t, n.has("in the old log"))
		assert.NoFileExists(t, n.Folder.boltLogPath())
	}
}
