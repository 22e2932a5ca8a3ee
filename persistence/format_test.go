package persistence

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"tipstack/internal/poll"
	"tipstack/persistence/disktest"
	"tipstack/persistence/internal/disk"
	"tipstack/persistence/internal/membership"
	"tipstack/persistence/internal/replica"
)

func withNewField[M proto.Message](m M) M {
	m.ProtoReflect().SetUnknown(protowire.AppendVarint(protowire.AppendTag(nil, 99, protowire.VarintType), 1))
	return m
}

func fromANewerProgram() map[string]*Proposal {
	only := func(op *Op) *Proposal { return proposal(1, 2, &Batch{Ops: []*Op{op}}) }
	return map[string]*Proposal{
		"a field of the proposal": withNewField(only(&Op{Key: Key("k")})),
		"a field of a batch":      proposal(1, 2, withNewField(&Batch{Ops: []*Op{{Key: Key("k")}}})),
		"a field of a check":      proposal(1, 2, &Batch{Checks: []*Check{withNewField(&Check{Key: Key("j")})}, Ops: []*Op{{Key: Key("k")}}}),
		"a field of an operation": only(withNewField(&Op{Key: Key("k")})),
		"a delete with a value":   only(&Op{Key: Key("k"), Value: []byte("+1")}),
		"a put of a range":        only(&Op{Key: Key("k"), End: Key("l"), Version: 3}),
		"a newer format":          only(formatOp(Format + 1)),
	}
}

func TestAReplicaStopsAtAnEntryThatItCannotFullyRead(t *testing.T) {
	for name, newer := range fromANewerProgram() {
		fs := disktest.New()
		m := applierOn(t, fs)
		entries := logOf(t, proposal(1, 1, writing("k", "v")), newer)
		require.NoError(t, m.machine.ApplyEntries(entries[:1]))
		before := digest(t, m.database)

		m.machine.ApplyBatch(entries[1:])
		assert.Regexp(t, `^entry 2 of the Raft log .*: upgrade tipstack$`, m.Err(), name)
		assert.Equal(t, before, digest(t, applierOn(t, fs.AfterPowerCut(100)).database), name)
	}
}

func TestAReplicaStopsAtASnapshotOfANewerFormat(t *testing.T) {
	newer := applierOn(t, disktest.New())
	_, err := newer.apply([]*Batch{{Ops: []*Op{formatOp(Format + 1)}}}, true)
	require.NoError(t, err)
	m := applierOn(t, disktest.New())
	require.Error(t, m.restore(dumpOf(t, newer.database)))
	assert.ErrorContains(t, m.Err(), "upgrade tipstack")
}

func TestALeaderKeepsOutWhatIsTooNewAndWhoIsTooOld(t *testing.T) {
	t.Parallel()
	all := startCluster(t, 0)
	leader, followers := all.roles()
	log, members, cluster := leader.replica.Calls(), leader.node.Calls(), leader.replica.Cluster()
	propose := func(entry []byte, format int) error {
		return log.Append(&replica.ProposeRequest{Cluster: cluster, Entry: entry, Format: format}, new(replica.CommitPoint))
	}
	for name, newer := range fromANewerProgram() {
		assert.ErrorIs(t, propose(logOf(t, newer)[0].Data, Format), disk.ErrUpgrade, name)
	}
	for older := range Format {
		assert.ErrorIs(t, propose(nil, older), disk.ErrUpgrade)
		assert.ErrorIs(t, members.Change(&membership.ChangeRequest{Cluster: cluster, Address: followers[0].Address, Format: older}, nil), disk.ErrUpgrade)
	}
	followers[0].put("k", "v")
}

// stoppedClusterAt returns a stopped cluster whose store has an older format. Its labels say format 2.
func stoppedClusterAt(t *testing.T, format int) testNodes {
	all := startCluster(t, 0)
	lower := formatOp(format)
	if format == 1 {
		lower = &Op{Key: formatKey}
	}
	poll.Until(t, patience, "the format is lowered", func() bool { return CommitAndWait(all[0], &Batch{Ops: []*Op{lower}}) == nil })
	all.awaitIdentical()
	all.stop()
	for _, r := range all {
		folder := r.lockFolder()
		require.NoError(t, errors.Join(folder.relabel(func(l *label) { l.Format = 2 }), folder.Unlock()))
	}
	return all
}

func TestAClusterRaisesItsFormatOnlyWhenEveryMemberAnswers(t *testing.T) {
	t.Parallel()
	all := stoppedClusterAt(t, 2)
	all[:2].start()
	for _, r := range all[:2] {
		poll.Until(t, patience, "the member that is behind is named", func() bool { return fmt.Sprint(r.Behind()) == all[2].options.Address+" cannot be reached" })
		var backup bytes.Buffer
		poll.UntilNoError(t, patience, "a backup is taken", func() error { return r.Backup(r.folder, &backup) })
		assert.Contains(t, backup.String(), `{"format":2,`)
		assert.Equal(t, 2, r.ClusterFormat())
		assert.Equal(t, 2, r.folder.currentLabel().Format, "the node can still be rolled back")
	}
	all.start()
	for _, r := range all {
		poll.Until(t, patience, "the format is raised", func() bool { return r.Behind() == nil })
		assert.Equal(t, Format, r.folder.currentLabel().Format)
	}
}

func TestNothingIsServedUntilTheClusterHasLeftFormat1(t *testing.T) {
	t.Parallel()
	majority := stoppedClusterAt(t, 1)[:2]
	for _, r := range majority {
		r.open() // without serve, no leader raises the format
	}
	for _, r := range majority {
		poll.UntilNoError(t, patience, "the node has caught up", r.replica.AwaitCurrent)
		assert.Equal(t, 1, r.ClusterFormat())
		for _, err := range []error{r.Reachable(), r.Unfit(), r.Ready(), CommitAndWait(r, writing("k", "v")), CommitAndWait(r, new(Batch))} {
			assert.ErrorIs(t, err, ErrNoMajority)
		}
	}
	for _, r := range majority {
		r.serve()
	}
	majority.start()
	for _, r := range majority {
		assert.Equal(t, 2, r.ClusterFormat())
		assert.Empty(t, values(t, r, Range{}))
	}
	majority[0].put("k", "v")
}

// A new leader may act on a format that is out of date.
func TestALateRaiseDoesNotLowerTheFormat(t *testing.T) {
	t.Parallel()
	r := startCluster(t, 0)[0]
	poll.UntilNoError(t, patience, "the raise is answered", func() error { return r.node.Store.RaiseFormat(1, 2) })
	stored, err := r.Get(formatKey, nil)
	require.NoError(t, err)
	assert.EqualValues(t, Format, stored)
}

func TestMigrationRelabelsAFolderOnce(t *testing.T) {
	for older := 1; older < Format; older++ {
		dir := t.TempDir()
		require.NoError(t, os.Mkdir(dir+"/store", 0o700))
		require.NoError(t, os.WriteFile(dir+"/format.json", fmt.Appendf(nil, `{"format":%d,"keyFingerprint":"key"}`, older), 0o600))
		require.NoError(t, os.WriteFile(dir+"/.format.json-123", []byte(`{"format":3,"keyFi`), 0o600)) // a draft that a crash left
		for _, want := range []int{older, Format} {
			folder, err := LockFolder(dir)
			require.NoError(t, err)
			require.NoError(t, folder.BindKey("key"))
			was, err := folder.Migrate()
			require.NoError(t, err)
			assert.Equal(t, want, was)
			require.NoError(t, folder.Unlock())
		}
	}
}
