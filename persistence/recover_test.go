package persistence

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestRecoverMakesASingleNodeAndThenANewCluster(t *testing.T) {
	t.Parallel()
	all := startCluster(t, 0)
	survivor := all[2]
	survivor.put("a/ann", "in the snapshot")
	written := survivor.applied.Load()
	eventually(t, "a snapshot", func() bool {
		_ = survivor.raft.Load().Snapshot().Error()
		snapshot, err := survivor.files.latestSnapshot()
		return err == nil && snapshot.Index >= written
	})
	content := dumpOf(t, survivor.database)
	survivor.put("a/bob", "in the log")
	written = survivor.applied.Load()
	oldCluster := survivor.network.cluster()
	all.stop()
	survivor.receiveSnapshot(content)
	require.NoError(t, survivor.disk.RemoveAll("store")) // as after a crash in the middle of a restore
	want := []string{"in the snapshot", "in the log"}

	// The disk fails at each write in turn, until a run gets through.
	folder := survivor.lockFolder()
	interrupted := 0
	for n := 1; ; n++ {
		survivor.disk.FailWrite(n)
		last, err := Recover(folder, survivor.storeOptions())
		survivor.disk = survivor.disk.AfterPowerCut(0)
		if err == nil {
			assert.GreaterOrEqual(t, last, written)
			break
		}
		require.ErrorContains(t, err, "injected error")
		require.Error(t, folder.CheckAddress(""))
		if err := folder.CheckAddress(survivor.options.Address); err != nil {
			require.ErrorContains(t, err, "run `tipstack cluster recover` again")
			interrupted++
		}
	}
	assert.Positive(t, interrupted)
	require.NoError(t, folder.CheckAddress(""))
	assert.NoDirExists(t, folder.raftDir())
	_, err := Recover(folder, survivor.storeOptions())
	require.ErrorContains(t, err, "nothing to recover")
	require.NoError(t, folder.Unlock())
	assert.Equal(t, want, values(t, openOn(t, survivor.disk.AfterPowerCut(0)), Accounts))

	all[0].wipe()
	all[1].wipe()
	all.start()
	all.awaitIdentical()
	assert.Equal(t, want, values(t, all[0], Accounts))
	assert.NotEqual(t, oldCluster, all[0].network.cluster())
}
