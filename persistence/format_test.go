package persistence

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"tipstack/persistence/disktest"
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
		disk := disktest.New()
		m := machineOn(t, disk)
		entries := logOf(t, proposal(1, 1, writing("k", "v")), newer)
		require.NoError(t, m.applyEntries(entries[:1]))
		before := digest(t, m.database)

		m.ApplyBatch(entries[1:])
		assert.Regexp(t, `^entry 2 of the Raft log .*: upgrade tipstack$`, m.Err(), name)
		assert.Equal(t, before, digest(t, machineOn(t, disk.AfterPowerCut(100)).database), name)
	}
}

func TestAReplicaStopsAtASnapshotOfANewerFormat(t *testing.T) {
	newer := machineOn(t, disktest.New())
	_, err := newer.apply([]*Batch{{Ops: []*Op{formatOp(Format + 1)}}}, true)
	require.NoError(t, err)
	m := machineOn(t, disktest.New())
	require.Error(t, m.restore(dumpOf(t, newer.database)))
	assert.ErrorContains(t, m.Err(), "upgrade tipstack")
}

func TestALeaderKeepsOutWhatIsTooNewAndWhoIsTooOld(t *testing.T) {
	t.Parallel()
	all := startCluster(t, 0)
	leader, followers := all.roles()
	peer, cluster := &peerService{leader.Replicated}, leader.network.cluster()
	for name, newer := range fromANewerProgram() {
		assert.ErrorIs(t, peer.Propose(&ProposeRequest{cluster, logOf(t, newer)[0].Data, Format}, nil), errUpgrade, name)
	}
	assert.ErrorIs(t, peer.Propose(&ProposeRequest{Cluster: cluster}, nil), errUpgrade)
	assert.ErrorIs(t, peer.Change(&ChangeRequest{Cluster: cluster, Address: followers[0].Address, Change: resetMember}, nil), errUpgrade)
	older := &raftStream{network: followers[0].network, cluster: cluster, format: func() int { return 1 }}
	_, _, err := older.network.dial(leader.Address, time.Now().Add(time.Minute), older.protocols()[Format-1])
	assert.ErrorContains(t, err, "no application protocol")
	followers[0].put("k", "v")
}

// downgrade leaves a stopped member's label and log as format 1 has them.
func (r *replica) downgrade() {
	folder := r.lockFolder()
	store := &database{Options: r.storeOptions(), fuse: newFuse()}
	current, err := openLog(folder, store)
	require.NoError(r.t, err)
	require.NoError(r.t, folder.relabel(func(l *label) { l.Format = 1 }))
	old, err := openLog(folder, store)
	require.NoError(r.t, err)
	require.NoError(r.t, errors.Join(copyLog(current, old), current.Close(), old.Close(), folder.Unlock()))
}

func TestAClusterRaisesItsFormatOnlyWhenEveryMemberAnswers(t *testing.T) {
	t.Parallel()
	all := startCluster(t, 0)
	leader, _ := all.roles()
	require.NoError(t, leader.raft.Load().Apply(logOf(t, proposal(1, 1, &Batch{Ops: []*Op{{Key: formatKey}}}))[0].Data, 0).Error())
	all.awaitIdentical()
	all.stop()
	for _, r := range all {
		r.downgrade()
	}

	all[:2].start()
	for _, r := range all[:2] {
		eventually(t, "the member that is behind to be named", func() bool { return fmt.Sprint(r.Behind()) == all[2].options.Address+" cannot be reached" })
		var backup bytes.Buffer
		require.NoError(t, r.Backup(r.folder, &backup))
		assert.Contains(t, backup.String(), `{"format":1,`)
		assert.Equal(t, 1, r.ClusterFormat())
	}
	all.start()
	for _, r := range all {
		eventually(t, "the new format", func() bool { return r.Behind() == nil })
		assert.Equal(t, Format, r.folder.currentLabel().Format)
	}

	all[0].put("k", "in the old log")
	all.stop()
	for _, r := range all {
		require.FileExists(t, r.dir+"/raft/log.db")
		r.disk = r.disk.AfterPowerCut(0)
	}
	all.start()
	all.awaitIdentical()
	value, _ := get(t, all[1], "k")
	assert.Equal(t, "in the old log", value)
	assert.NoFileExists(t, all[1].dir+"/raft/log.db")
}

func TestMigrationRelabelsAFolderOnce(t *testing.T) {
	dir := t.TempDir()
	require.NoError(t, os.Mkdir(dir+"/store", 0o700))
	require.NoError(t, os.WriteFile(dir+"/format.json", []byte(`{"format":1,"keyFingerprint":"key"}`), 0o600))
	require.NoError(t, os.WriteFile(dir+"/.format.json-123", []byte(`{"format":2,"keyFi`), 0o600)) // a crash's draft
	for _, want := range []int{1, Format} {
		folder, err := LockFolder(dir)
		require.NoError(t, err)
		require.NoError(t, folder.BindKey("key"))
		was, err := folder.Migrate()
		require.NoError(t, err)
		assert.Equal(t, want, was)
		require.NoError(t, folder.Unlock())
	}
}
