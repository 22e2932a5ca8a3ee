package replica

import (
	"encoding/binary"
	"errors"
	"io"
	"math"

	"github.com/cockroachdb/pebble/v2"
	"github.com/hashicorp/raft"
	"google.golang.org/protobuf/proto"

	"tipstack/persistence/internal/disk"
)

// raftLog is a member's log, with its term and its vote. Every write is synced.
type raftLog interface {
	raft.LogStore
	raft.StableStore
	io.Closer
}

// The names under which the library keeps the term and the vote.
var (
	termKey     = []byte("CurrentTerm")
	voteTermKey = []byte("LastVoteTerm")
	voteKey     = []byte("LastVoteCand")
)

// errNotStored answers a Get of a name that has no value. The library recognises it by its text.
var errNotStored = errors.New("not found")

// pebbleLog is the log from format 2 on. It is a Pebble database of its own, with entries under the keys
// e<index>, and the term and the vote under s<name>. An append costs one write, of the size of its entries.
type pebbleLog struct{ *disk.DB }

func openPebbleLog(dir string, store *disk.DB) (pebbleLog, error) {
	db, err := disk.Open(disk.Options{
		Dir: dir, FS: store.FS, Log: store.Log, Health: store.Health,
		Tune: func(opts *pebble.Options) { opts.CacheSize, opts.MemTableSize = 24<<20, 8<<20 },
	})
	return pebbleLog{db}, err
}

func entryKey(index uint64) []byte { return binary.BigEndian.AppendUint64([]byte("e"), index) }

func (l pebbleLog) commit(fill func(*pebble.Batch) error) error {
	return l.Use(func(db *pebble.DB) error { return l.Write(db.NewBatch(), true, fill) })
}

func (l pebbleLog) value(key []byte, missing error) (value []byte, err error) {
	err = l.Use(func(db *pebble.DB) error {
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

// indexAt returns the index of the entry that seek finds, or 0 in an empty log.
func (l pebbleLog) indexAt(seek func(*pebble.Iterator) bool) (index uint64, err error) {
	err = l.Use(func(db *pebble.DB) error {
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

func (l pebbleLog) FirstIndex() (uint64, error) { return l.indexAt((*pebble.Iterator).First) }

func (l pebbleLog) LastIndex() (uint64, error) { return l.indexAt((*pebble.Iterator).Last) }

func (l pebbleLog) GetLog(index uint64, into *raft.Log) error {
	value, err := l.value(entryKey(index), raft.ErrLogNotFound)
	if err != nil {
		return err
	}
	stored := new(StoredEntry)
	err = proto.Unmarshal(value, stored)
	*into = raft.Log{Index: index, Term: stored.Term, Type: raft.LogType(stored.Type), Data: stored.Data}
	return err
}

func (l pebbleLog) StoreLog(entry *raft.Log) error { return l.StoreLogs([]*raft.Log{entry}) }

func (l pebbleLog) StoreLogs(entries []*raft.Log) error {
	return l.commit(func(b *pebble.Batch) error {
		for _, entry := range entries {
			value, err := proto.Marshal(&StoredEntry{Term: entry.Term, Type: uint32(entry.Type), Data: entry.Data})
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
	return l.commit(func(b *pebble.Batch) error { return b.Set(append([]byte("s"), name...), value, nil) })
}

func (l pebbleLog) Get(name []byte) ([]byte, error) {
	return l.value(append([]byte("s"), name...), errNotStored)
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

// haltingLog fails the node when a write to the log fails, and blocks the writing goroutine for ever.
// If Raft were given the error, it would panic, or go on as a member that stores nothing.
type haltingLog struct {
	raftLog
	store *disk.DB
	// onAppend is called after entries have been stored.
	onAppend func()
}

func (l haltingLog) haltOnError(write func() error) error {
	defer l.store.Health.Track()()
	l.store.HaltOn(write())
	return nil
}

func (l haltingLog) StoreLogs(entries []*raft.Log) error {
	defer l.onAppend()
	return l.haltOnError(func() error { return l.raftLog.StoreLogs(entries) })
}

func (l haltingLog) StoreLog(entry *raft.Log) error { return l.StoreLogs([]*raft.Log{entry}) }

func (l haltingLog) DeleteRange(first, last uint64) error {
	return l.haltOnError(func() error { return l.raftLog.DeleteRange(first, last) })
}

func (l haltingLog) Set(name, value []byte) error {
	return l.haltOnError(func() error { return l.raftLog.Set(name, value) })
}

func (l haltingLog) SetUint64(name []byte, n uint64) error {
	return l.haltOnError(func() error { return l.raftLog.SetUint64(name, n) })
}
