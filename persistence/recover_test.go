package persistence

import (
	"bytes"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/poll"
	"tipstack/persistence/internal/disk"
	"tipstack/persistence/internal/replica/replicatest"
)

func TestRecoverMakesASingleNodeAndThenANewCluster(t *testing.T) {
	t.Parallel()
	all := startCluster(t, 0)
	survivor := all[2]
	survivor.put("a/ann", "in the snapshot")
	applied := func() uint64 { return disk.AppliedIndexIn(bytes.NewReader(dumpOf(t, survivor.database))) }
	written := applied()
	poll.Until(t, patience, "a snapshot is taken", func() bool {
		_ = survivor.replica.TakeSnapshot()
		return replicatest.LatestSnapshot(t, survivor.dir).Index >= written
	})
	content := dumpOf(t, survivor.database)
	survivor.put("a/bob", "in the log")
	written = applied()
	oldCluster := survivor.replica.Cluster()
	all.stop()
	replicatest.FillSnapshot(t, survivor.dir, content)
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
	assert.NoDirExists(t, folder.Dir+"/raft")
	_, err := Recover(folder, survivor.storeOptions())
	require.ErrorContains(t, err, "nothing to recover")
	require.NoError(t, folder.Unlock())
	assert.Equal(t, want, values(t, openOn(t, survivor.disk.AfterPowerCut(0)), Accounts))

	all[0].wipe()
	all[1].wipe()
	all.start()
	all.awaitIdentical()
	assert.Equal(t, want, values(t, all[0], Accounts))
	assert.NotEqual(t, oldCluster, all[0].replica.Cluster())
}
