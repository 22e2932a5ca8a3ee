package persistence

import (
	"bytes"
	"fmt"
	"io"
	"strings"
	"sync"
	"testing"

	"github.com/hashicorp/raft"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"

	"tipstack/persistence/disktest"
)

func applierOn(t *testing.T, disk *disktest.Disk) *logApplier {
	m, err := newLogApplier(openOn(t, disk).database, func(int) error { return nil })
	require.NoError(t, err)
	return m
}

func logOf(t *testing.T, proposals ...*Proposal) (entries []*raft.Log) {
	for i, p := range proposals {
		data, err := proto.Marshal(p)
		require.NoError(t, err)
		entries = append(entries, &raft.Log{Index: uint64(i + 1), Type: raft.LogCommand, Data: data})
	}
	return entries
}

func proposal(proposer, sequence uint64, batches ...*Batch) *Proposal {
	return &Proposal{Proposer: proposer, Sequence: sequence, Batches: batches}
}

func (a *logApplier) restore(dump []byte) error {
	return a.machine.Restore(io.NopCloser(bytes.NewReader(dump)))
}

func TestRepeatedProposalAppliesOnce(t *testing.T) {
	// Every check here holds again by the time that its repeat arrives.
	creation, refused, removal := checking("k", Absent), checking("k", Absent), new(Batch)
	stagePut(creation, "k", "created")
	stagePut(refused, "k", "refused")
	removal.Delete(Key("k"))
	first, overtaken := proposal(1, 1, creation, refused), proposal(1, 2, writing("k", "overtaken"))
	entries := logOf(t, first, proposal(2, 1, removal), first, proposal(1, 3), overtaken)

	var want []byte
	// Wherever a replica breaks off and whatever it then starts from, the outcome is the same.
	for split := 1; split <= len(entries); split++ {
		var verdicts [][]bool
		record := func(_ *Proposal, stored []bool) { verdicts = append(verdicts, stored) }
		early, late := applierOn(t, disktest.New()), applierOn(t, disktest.New())
		early.onApplied, late.onApplied = record, record
		require.NoError(t, early.machine.ApplyEntries(entries[:split]))
		require.NoError(t, late.restore(dumpOf(t, early.database)))
		require.NoError(t, late.machine.ApplyEntries(entries))

		assert.Equal(t, [][]bool{{true, false}, {true}, {}}, verdicts, split)
		version, err := late.Get(Key("k"), nil)
		require.NoError(t, err)
		assert.Equal(t, Absent, version, split)
		if want == nil {
			want = dumpOf(t, late.database)
		}
		assert.Equal(t, want, dumpOf(t, late.database), split)
	}
}

func TestPowerCutDuringARestoreNeverPassesForWhole(t *testing.T) {
	source := applierOn(t, disktest.New())
	var large Batch
	for n := range 3 {
		stagePut(&large, fmt.Sprint("x/", n), strings.Repeat("x", 1<<20)) // after m/applied, and a chunk each
	}
	entries := logOf(t, proposal(1, 1, writing("k", "v")), proposal(1, 2, &large))
	require.NoError(t, source.machine.ApplyEntries(entries))
	disk := disktest.New()
	target := applierOn(t, disk)
	require.NoError(t, target.machine.ApplyEntries(entries[:1]))
	whole := map[uint64][32]byte{1: digest(t, target.database), 2: digest(t, source.database)}

	var cutting sync.Mutex
	var cuts []*disktest.Disk
	disk.BeforeWrites(func(isSync bool) error {
		cutting.Lock()
		defer cutting.Unlock()
		if isSync {
			cuts = append(cuts, disk.AfterPowerCut(len(cuts)%2*100))
		}
		return nil
	})
	require.NoError(t, target.restore(dumpOf(t, source.database)))
	disk.BeforeWrites(func(bool) error { return nil })
	cutting.Lock()
	defer cutting.Unlock()
	seen := map[uint64]bool{}
	for _, cut := range append(cuts, disk.AfterPowerCut(0)) {
		m := applierOn(t, cut)
		index := m.machine.Applied()
		if seen[index] = true; index != 0 {
			assert.Equal(t, whole[index], digest(t, m.database), "at index %d", index)
		}
	}
	assert.Len(t, seen, 3, "cuts fell before, during and after the restore")
}

func TestDamageEndsAReplica(t *testing.T) {
	m := applierOn(t, disktest.New())
	require.NoError(t, m.machine.ApplyEntries(logOf(t, proposal(1, 1, writing("k", "v")))))
	dump := dumpOf(t, m.database)
	m.machine.Apply(&raft.Log{Index: 2, Type: raft.LogCommand, Data: []byte{0xff}})
	assert.ErrorContains(t, m.Err(), "entry 2 of the Raft log is damaged")

	m = applierOn(t, disktest.New())
	require.Error(t, m.restore(dump[:len(dump)-1]))
	assert.Error(t, m.Err())
}
