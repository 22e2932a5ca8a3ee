package persistence

import (
	"bufio"
	"fmt"
	"sync/atomic"

	"github.com/hashicorp/raft"

	"tipstack/persistence/internal/disk"
	"tipstack/persistence/internal/replica"
)

// logApplier applies the entries of the Raft log to a database. It is the replica.Store: each entry is a
// Proposal, whose batches are checked and stored just as on a node that runs alone.
type logApplier struct {
	*database
	machine *replica.StateMachine
	format  atomic.Int64 // the cluster's
	// onFormat is told the cluster's format before any entry of that format is applied.
	onFormat func(int) error
	// onApplied is told which batches of a proposal were stored, once they can be read.
	onApplied func(p *Proposal, stored []bool)
	// onSkipped is told that a Raft snapshot takes the place of entries which this node has not applied.
	onSkipped func()
}

func newLogApplier(d *database, onFormat func(int) error) (a *logApplier, err error) {
	a = &logApplier{database: d, onFormat: onFormat, onApplied: func(*Proposal, []bool) {}, onSkipped: func() {}}
	if a.machine, err = replica.NewStateMachine(d.db, a); err != nil {
		return nil, err
	}
	return a, a.loadFormat()
}

func (a *logApplier) Format() int { return int(a.format.Load()) }

// formatOp stores the cluster's format, as the version of a record that has no value.
func formatOp(format int) *Op { return &Op{Key: formatKey, Version: Version(format)} }

// loadFormat reads what formatOp has stored. Format 1 has no such record.
func (a *logApplier) loadFormat() error {
	format, err := a.Get(formatKey, nil)
	if err != nil {
		return err
	}
	return a.adoptFormat(max(int(format), 1))
}

func (a *logApplier) adoptFormat(format int) error {
	if format > Format {
		return fmt.Errorf("the cluster has data format %d, and this version reads up to %d: %w", format, Format, disk.ErrUpgrade)
	}
	err := a.onFormat(format)
	if err == nil {
		a.format.Store(max(a.format.Load(), int64(format)))
	}
	return err
}

func (a *logApplier) CheckEntry(entry []byte) error {
	_, err := decodeProposal(entry)
	return err
}

// historyFormat is the first format whose members keep a running hash of what they have applied.
const historyFormat = 3

func (a *logApplier) StartsHistory(entry []byte) bool {
	p, err := decodeProposal(entry)
	return err == nil && p.raisesFormatTo() >= historyFormat
}

func (a *logApplier) Apply(entries []*raft.Log, progress []replica.Record) error {
	var proposals []*Proposal
	var batches []*Batch
	sequences := map[uint64]uint64{}
	for _, entry := range entries {
		p, err := decodeProposal(entry.Data)
		if err != nil {
			return fmt.Errorf("entry %d of the Raft log %w", entry.Index, err)
		}
		if format := p.raisesFormatTo(); format > 0 {
			if err := a.adoptFormat(format); err != nil {
				return err
			}
		}
		if isNew, err := a.noteSequence(sequences, p); err != nil {
			return err
		} else if isNew {
			proposals, batches = append(proposals, p), append(batches, p.Batches...)
		}
	}
	own := new(Batch)
	for _, record := range progress {
		own.Ops = append(own.Ops, &Op{Key: record.Key, Version: record.Version, Value: record.Value})
	}
	for proposer, sequence := range sequences {
		own.Ops = append(own.Ops, &Op{Key: proposerKey(proposer), Version: sequence})
	}
	stored, err := a.apply(append(batches, own), false)
	if err != nil {
		return err
	}
	for _, p := range proposals {
		a.onApplied(p, stored[:len(p.Batches)])
		stored = stored[len(p.Batches):]
	}
	return nil
}

// noteSequence keeps the highest sequence number of each proposer in sequences. It reports whether p is
// new, which means neither a second copy of a proposal, nor older than one that has been applied.
//
// The version checks alone would let some second copies through. A key can be absent for a second time,
// and a batch need not replace the records that it checks.
func (a *logApplier) noteSequence(sequences map[uint64]uint64, p *Proposal) (isNew bool, err error) {
	highest, known := sequences[p.Proposer]
	if !known {
		highest, err = a.Get(proposerKey(p.Proposer), nil)
	}
	sequences[p.Proposer] = max(highest, p.Sequence)
	return p.Sequence > highest, err
}

func (a *logApplier) Replace(dump *bufio.Reader) error {
	a.onSkipped()
	defer a.subscribers.signalAll()
	a.writing.Lock() // so that no feed opens in between
	a.breakFeeds(errStoreReplaced)
	err := a.db.Replace(dump)
	a.writing.Unlock()
	if err != nil {
		return err
	}
	return a.loadFormat()
}

// forgetLog deletes every record that ties the data to a place in some cluster's log. In the same synced
// write it then applies ops.
func (a *logApplier) forgetLog(ops ...*Op) error {
	defer a.subscribers.signalAll() // the roster is among those records
	var b Batch
	b.DeleteRange(clusterRecords)
	b.Ops = append(b.Ops, ops...)
	if _, err := a.apply([]*Batch{&b}, true); err != nil {
		return err
	}
	if err := a.machine.ReloadApplied(); err != nil {
		return err
	}
	return a.loadFormat()
}
