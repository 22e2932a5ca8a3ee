package replica

import (
	"bufio"
	"errors"
	"io"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/hashicorp/raft"

	"tipstack/persistence/internal/disk"
)

// Store gives the log's entries their meaning. It keeps its data in the state machine's database.
type Store interface {
	// Apply applies committed entries, and in the same write stores the records of progress.
	// It must use no clock and no randomness, so that every node gets the same result. It need not sync:
	// the log is synced, and after a crash it is applied again from the stored index.
	Apply(entries []*raft.Log, progress []Record) error
	// StartsHistory reports whether an entry raises the cluster to a format whose members keep a running hash.
	StartsHistory(entry []byte) bool
	// CheckEntry returns an error if Apply would not understand an entry.
	CheckEntry(entry []byte) error
	// Replace makes a dump the whole content of the database. The entries that led to it are never applied.
	Replace(dump *bufio.Reader) error
	// Format returns the cluster's data format, as far as the log has been applied.
	Format() int
}

// Record is a record that the state machine keeps in the Store, such as the one at disk.AppliedKey.
type Record struct {
	Key, Value []byte
	Version    uint64
}

// StateMachine is what Raft hands committed entries and snapshots to. It passes them on to a Store, and
// keeps track of how far the log has been applied.
type StateMachine struct {
	db      *disk.DB
	store   Store
	applied atomic.Uint64
	history history
	// onApplying is told of the last entry of each batch that Raft hands over, before the batch is applied.
	onApplying func(*raft.Log)
	// appliedTerm is the term of the last entry that Raft has handed over. It is 0 until the first of this run.
	appliedTerm atomic.Uint64
	// advanced is closed when the applied index moves. It is nil while nobody waits for that.
	advanced atomic.Pointer[chan struct{}]
}

// NewStateMachine returns a state machine that goes on from the applied index in db.
func NewStateMachine(db *disk.DB, store Store) (*StateMachine, error) {
	m := &StateMachine{db: db, store: store, onApplying: func(*raft.Log) {}}
	return m, m.ReloadApplied()
}

// Applied returns the index of the last applied entry.
func (m *StateMachine) Applied() uint64 { return m.applied.Load() }

// ReloadApplied reads the applied index and the history from the database. Call it after changing them there.
func (m *StateMachine) ReloadApplied() error {
	return m.db.Use(func(db *pebble.DB) error {
		index, err := disk.ReadRecord(db, disk.AppliedKey, nil)
		var stretches []Stretch
		if err == nil && index > 0 { // without an index, the records are those of an unfinished Replace
			stretches, err = storedStretches(db)
		}
		if err == nil {
			m.history.reset(stretches)
			m.setApplied(index)
		}
		return err
	})
}

func (m *StateMachine) setApplied(index uint64) {
	m.applied.Store(index)
	if waiting := m.advanced.Swap(nil); waiting != nil {
		close(*waiting)
	}
}

// nextAdvance returns a channel that is closed when the applied index next moves.
func (m *StateMachine) nextAdvance() <-chan struct{} {
	for {
		if next := m.advanced.Load(); next != nil {
			return *next
		}
		m.advanced.CompareAndSwap(nil, new(make(chan struct{})))
	}
}

// awaitApplied reports whether the log was applied up to index within the given time.
func (m *StateMachine) awaitApplied(index uint64, within time.Duration) bool {
	if m.Applied() >= index {
		return true
	}
	timeout := time.NewTimer(within)
	defer timeout.Stop()
	for advanced := m.nextAdvance(); m.Applied() < index; advanced = m.nextAdvance() {
		select {
		case <-advanced:
		case <-timeout.C:
			return false
		}
	}
	return true
}

// Apply is ApplyBatch for one entry.
func (m *StateMachine) Apply(entry *raft.Log) any { return m.ApplyBatch([]*raft.Log{entry})[0] }

// ApplyBatch is called by Raft with committed entries. Any error fails the node for good, because a
// node that skipped an entry would differ from the others.
func (m *StateMachine) ApplyBatch(entries []*raft.Log) []any {
	last := entries[len(entries)-1]
	if last.Index > m.Applied() {
		m.onApplying(last)
	}
	if err := m.ApplyEntries(entries); err == nil {
		m.appliedTerm.Store(last.Term)
	} else if !errors.Is(err, disk.ErrClosed) {
		_ = m.fail(err)
	}
	return make([]any, len(entries))
}

// ApplyEntries applies those of the entries that the store does not hold yet.
func (m *StateMachine) ApplyEntries(entries []*raft.Log) error {
	applied, last := m.Applied(), entries[len(entries)-1]
	if last.Index <= applied {
		return nil
	}
	commands := make([]*raft.Log, 0, len(entries)) // without Raft's own entries, such as changes of members
	var steps []Stretch
	latest := m.history.latest()
	for _, entry := range entries {
		if entry.Type != raft.LogCommand || entry.Index <= applied {
			continue
		}
		commands = append(commands, entry)
		if m.hashes(latest, entry) {
			latest = latest.extend(entry)
			steps = append(steps, latest)
		}
	}
	progress := []Record{{Key: disk.AppliedKey, Version: last.Index}}
	for i, step := range steps {
		if i == len(steps)-1 || steps[i+1].First != step.First {
			progress = append(progress, step.record())
		}
	}
	if err := m.store.Apply(commands, progress); err != nil {
		return err
	}
	m.history.add(steps)
	m.setApplied(last.Index)
	return nil
}

// replay applies the entries of a log from first to last, while Raft does not run.
func (m *StateMachine) replay(log raft.LogStore, first, last uint64) (err error) {
	for index := first; err == nil && index <= last; index++ {
		var entry raft.Log
		if err = log.GetLog(index, &entry); err == nil {
			err = m.ApplyEntries([]*raft.Log{&entry})
		}
	}
	return err
}

// Snapshot syncs the store, after which the log up to here can be trimmed. See snapshots.go.
func (m *StateMachine) Snapshot() (raft.FSMSnapshot, error) { return emptySnapshot{}, m.db.Sync() }

// Restore replaces the store's content with that of a Raft snapshot.
func (m *StateMachine) Restore(snapshot io.ReadCloser) error {
	content := bufio.NewReader(snapshot)
	if _, err := content.Peek(1); errors.Is(err, errAlreadyHeld) {
		return nil
	}
	err := m.store.Replace(content)
	if err == nil {
		err = m.ReloadApplied()
	}
	if err != nil {
		return m.fail(err)
	}
	return nil
}

// fail blames the disk for an error, unless the data is simply too new for this program.
func (m *StateMachine) fail(cause error) error {
	if errors.Is(cause, disk.ErrUpgrade) {
		return m.db.Health.Fail(cause)
	}
	return m.db.Fail(cause)
}
