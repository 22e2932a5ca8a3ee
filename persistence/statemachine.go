package persistence

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync/atomic"

	"github.com/hashicorp/raft"
)

// stateMachine applies the Raft log to a database, without a clock or randomness. It does not sync:
// the log is synced, and is replayed from the applied index, which is written with the batches.
type stateMachine struct {
	*database
	applied atomic.Uint64
	// appliedTerm is that of the last entry, and 0 after a restart or a restore.
	appliedTerm             atomic.Uint64
	progress, rosterChanges progress
	format                  atomic.Int64
	// onFormat is told the cluster's format before any entry that needs it is applied.
	onFormat func(int) error
	// onApplied is told which batches of a proposal were stored, once they can be read.
	onApplied func(p *Proposal, stored []bool)
	// onRestore is told that entries were skipped.
	onRestore func()
}

func newStateMachine(d *database) (*stateMachine, error) {
	m := &stateMachine{database: d, onApplied: func(*Proposal, []bool) {}, onRestore: func() {}, onFormat: func(int) error { return nil }}
	return m, m.readProgress()
}

// readProgress takes the index and the format from the versions of records that hold nothing else.
func (m *stateMachine) readProgress() error {
	index, err := m.Get(appliedKey, nil)
	if err != nil {
		return err
	}
	m.applied.Store(index)
	m.progress.signal()
	m.rosterChanges.signal()
	format, err := m.Get(formatKey, nil)
	if err != nil {
		return err
	}
	return m.adoptFormat(max(int(format), 1))
}

func (m *stateMachine) adoptFormat(format int) error {
	if format > Format {
		return fmt.Errorf("the cluster has data format %d, and this version reads up to %d: %w", format, Format, errUpgrade)
	}
	err := m.onFormat(format)
	if err == nil {
		m.format.Store(max(m.format.Load(), int64(format)))
	}
	return err
}

func (m *stateMachine) Apply(entry *raft.Log) any { return m.ApplyBatch([]*raft.Log{entry})[0] }

func (m *stateMachine) ApplyBatch(entries []*raft.Log) []any {
	// A replica that skipped an entry would differ from the others, so any error ends it.
	if err := m.applyEntries(entries); err != nil && !errors.Is(err, ErrClosed) {
		_ = m.fail(err)
	}
	return make([]any, len(entries))
}

func (m *stateMachine) applyEntries(entries []*raft.Log) error {
	var proposals []*Proposal
	var batches []*Batch
	last := entries[len(entries)-1].Index
	if last <= m.applied.Load() {
		return nil
	}
	latest := map[uint64]uint64{}
	for _, entry := range entries {
		if entry.Type != raft.LogCommand || entry.Index <= m.applied.Load() {
			continue
		}
		p, err := decodeProposal(entry.Data)
		if err != nil {
			return fmt.Errorf("entry %d of the Raft log %w", entry.Index, err)
		}
		if format := p.raisesTo(); format > 0 {
			if err := m.adoptFormat(format); err != nil {
				return err
			}
		}
		if fresh, err := m.advance(latest, p); err != nil {
			return err
		} else if fresh {
			proposals, batches = append(proposals, p), append(batches, p.Batches...)
		}
	}
	progress := &Batch{Ops: []*Op{{Key: appliedKey, Version: last}}}
	for proposer, sequence := range latest {
		progress.Ops = append(progress.Ops, &Op{Key: proposerKey(proposer), Version: sequence})
	}
	stored, err := m.apply(append(batches, progress), false)
	if err != nil {
		return err
	}
	m.applied.Store(last)
	m.appliedTerm.Store(entries[len(entries)-1].Term)
	m.progress.signal()
	if slices.ContainsFunc(batches, func(b *Batch) bool { return b.sets(rosterKey) }) {
		m.rosterChanges.signal()
	}
	for _, p := range proposals {
		m.onApplied(p, stored[:len(p.Batches)])
		stored = stored[len(p.Batches):]
	}
	return nil
}

// advance notes p in latest, the last sequence of each proposer, unless p is a repeat or has been
// overtaken. Version checks alone would let a repeat through: a key can be absent for a second time,
// and a batch need not replace what it checks.
func (m *stateMachine) advance(latest map[uint64]uint64, p *Proposal) (fresh bool, err error) {
	sequence, known := latest[p.Proposer]
	if !known {
		sequence, err = m.Get(proposerKey(p.Proposer), nil)
	}
	latest[p.Proposer] = max(sequence, p.Sequence)
	return p.Sequence > sequence, err
}

// forgetLog drops all that ties the data to a place in some cluster's log.
func (m *stateMachine) forgetLog(then ...*Op) error {
	var b Batch
	b.DeleteRange(replication)
	b.Ops = append(b.Ops, then...)
	if _, err := m.apply([]*Batch{&b}, true); err != nil {
		return err
	}
	return m.readProgress()
}

func (m *stateMachine) Snapshot() (raft.FSMSnapshot, error) {
	v, err := m.view()
	return raftSnapshot{v, m.format.Load() < 2}, err
}

func (m *stateMachine) Restore(snapshot io.ReadCloser) error {
	content := bufio.NewReader(snapshot)
	if _, err := content.Peek(1); errors.Is(err, errAlreadyHeld) {
		return nil
	}
	m.onRestore()
	defer m.subscribers.signalAll()
	err := m.replace(content)
	if err == nil {
		err = m.readProgress()
	}
	if err != nil {
		return m.fail(err)
	}
	return nil
}
