package persistence

import (
	"encoding/binary"
	"errors"
	"io"
	"math"

	"github.com/cockroachdb/pebble/v2"
	"github.com/hashicorp/raft"
	"google.golang.org/protobuf/proto"
)

// raftLog is a member's log, with its term and its vote. Every write is synced.
type raftLog interface {
	raft.LogStore
	raft.StableStore
	io.Closer
}

// The names under which Raft keeps the term and the vote.
var (
	termKey      = []byte("CurrentTerm")
	voteTermKey  = []byte("LastVoteTerm")
	voteKey      = []byte("LastVoteCand")
	errNotStored = errors.New("not found") // Raft goes by these words
)

// pebbleLog is the log from format 2 on: a Pebble of its own, with the keys e<index> and s<name>.
// An append costs one write of its own size.
type pebbleLog struct{ *database }

func entryKey(index uint64) Key { return binary.BigEndian.AppendUint64(Key("e"), index) }

func (l pebbleLog) commit(fill func(*pebble.Batch) error) error {
	return l.use(func(db *pebble.DB) error { return l.write(db.NewBatch(), true, fill) })
}

func (l pebbleLog) value(key Key, missing error) (value []byte, err error) {
	err = l.use(func(db *pebble.DB) error {
		stored, closer, err := db.Get(key)
		if errors.Is(err, pebble.ErrNotFound) {
			return missing
		}
		if err != nil {
			return err
		}
		value = append(value, stored...)
		return closer.Close()
	})
	return value, err
}

func (l pebbleLog) end(seek func(*pebble.Iterator) bool) (index uint64, err error) {
	err = l.use(func(db *pebble.DB) error {
		it, err := db.NewIter(&pebble.IterOptions{LowerBound: entryKey(0), UpperBound: entryKey(math.MaxUint64)})
		if err != nil {
			return err
		}
		if seek(it) {
			index = binary.BigEndian.Uint64(it.Key()[1:])
		}
		return it.Close()
	})
	return index, err
}

func (l pebbleLog) FirstIndex() (uint64, error) { return l.end((*pebble.Iterator).First) }

func (l pebbleLog) LastIndex() (uint64, error) { return l.end((*pebble.Iterator).Last) }

func (l pebbleLog) GetLog(index uint64, into *raft.Log) error {
	value, err := l.value(entryKey(index), raft.ErrLogNotFound)
	if err != nil {
		return err
	}
	stored := new(LogEntry)
	err = proto.Unmarshal(value, stored)
	*into = raft.Log{Index: index, Term: stored.Term, Type: raft.LogType(stored.Type), Data: stored.Data}
	return err
}

func (l pebbleLog) StoreLog(entry *raft.Log) error { return l.StoreLogs([]*raft.Log{entry}) }

func (l pebbleLog) StoreLogs(entries []*raft.Log) error {
	return l.commit(func(b *pebble.Batch) error {
		for _, entry := range entries {
			value, err := proto.Marshal(&LogEntry{Term: entry.Term, Type: uint32(entry.Type), Data: entry.Data})
			if err = errors.Join(err, b.Set(entryKey(entry.Index), value, nil)); err != nil {
				return err
			}
		}
		return nil
	})
}

func (l pebbleLog) DeleteRange(first, last uint64) error {
	return l.commit(func(b *pebble.Batch) error { return b.DeleteRange(entryKey(first), entryKey(last+1), nil) })
}

func (l pebbleLog) Set(name, value []byte) error {
	return l.commit(func(b *pebble.Batch) error { return b.Set(append(Key("s"), name...), value, nil) })
}

func (l pebbleLog) Get(name []byte) ([]byte, error) {
	return l.value(append(Key("s"), name...), errNotStored)
}

func (l pebbleLog) SetUint64(name []byte, n uint64) error {
	return l.Set(name, binary.BigEndian.AppendUint64(nil, n))
}

func (l pebbleLog) GetUint64(name []byte) (uint64, error) {
	value, err := l.Get(name)
	if err != nil {
		return 0, err
	}
	return binary.BigEndian.Uint64(value), nil
}

func (l pebbleLog) Close() error { return l.close() }

// guardedLog ends the node at a failed write. Raft would go on as a member that stores nothing, or
// panic, so the goroutine that meets the failure stops for good.
type guardedLog struct {
	raftLog
	store *database
	// onAppend is told when entries have been stored.
	onAppend func()
}

func (l guardedLog) guard(write func() error) error {
	defer l.store.track()()
	l.store.haltOn(write())
	return nil
}

func (l guardedLog) StoreLogs(entries []*raft.Log) error {
	defer l.onAppend()
	return l.guard(func() error { return l.raftLog.StoreLogs(entries) })
}

func (l guardedLog) StoreLog(entry *raft.Log) error { return l.StoreLogs([]*raft.Log{entry}) }

func (l guardedLog) DeleteRange(first, last uint64) error {
	return l.guard(func() error { return l.raftLog.DeleteRange(first, last) })
}

func (l guardedLog) Set(name, value []byte) error {
	return l.guard(func() error { return l.raftLog.Set(name, value) })
}

func (l guardedLog) SetUint64(name []byte, n uint64) error {
	return l.guard(func() error { return l.raftLog.SetUint64(name, n) })
}
