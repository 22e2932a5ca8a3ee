package persistence

import (
	"cmp"
	"errors"
	"io"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"tipstack/internal/durable"
)

// The store is its own snapshot. Taking one syncs the store and notes its index, so that the log
// before it can go. A member that needs one is sent the live store, which may be ahead of that index:
// it then skips the entries that it already has. Only a snapshot that has been received has content,
// until the next is taken.
const (
	defaultSnapshotAfter = 16384
	// The log is kept while a snapshot is being sent and for as long again, or its receiver would
	// need the next one at once. A receiver that hangs holds the log for longestSending at most.
	longestSending = 30 * time.Minute
)

// errAlreadyHeld is read from a snapshot that the store is not behind.
var errAlreadyHeld = errors.New("the store already holds this snapshot")

// snapshotStore is the files, but for opening a snapshot that the store holds, and for writing one at a pace and telling the seam.
type snapshotStore struct {
	*raft.FileSnapshotStore
	dir     string
	machine *stateMachine
	seam    *seam
	// keepLogUntil is in Unix milliseconds.
	keepLogUntil atomic.Int64
}

func (s *snapshotStore) Open(id string) (*raft.SnapshotMeta, io.ReadCloser, error) {
	all, err := s.List()
	for _, meta := range all {
		if meta.ID == id && meta.Index <= s.machine.applied.Load() {
			return meta, &liveSnapshot{s}, nil
		}
	}
	if err != nil {
		return nil, nil, err
	}
	return s.FileSnapshotStore.Open(id)
}

func (s *snapshotStore) Create(version raft.SnapshotVersion, index, term uint64, members raft.Configuration, membersIndex uint64, t raft.Transport) (raft.SnapshotSink, error) {
	sink, err := s.FileSnapshotStore.Create(version, index, term, members, membersIndex, t)
	if err != nil {
		return nil, err
	}
	// The library keeps its file to itself, but a sync works through any handle.
	path := filepath.Join(s.dir, sink.ID()+".tmp", "state.bin")
	paced := durable.Paced(sink, func() error { return durable.Sync(path) })
	return snapshotSink{sink, paced, func() error { return s.seam.moveTo(index, term) }}, nil
}

type snapshotSink struct {
	raft.SnapshotSink
	paced    io.Writer
	onStored func() error
}

func (s snapshotSink) Write(p []byte) (int, error) { return s.paced.Write(p) }

func (s snapshotSink) Close() error {
	if err := s.SnapshotSink.Close(); err != nil {
		return err
	}
	return s.onStored()
}

// liveSnapshot has no content until the transport, knowing that its receiver is there, calls send.
type liveSnapshot struct{ store *snapshotStore }

func (*liveSnapshot) Read([]byte) (int, error) { return 0, errAlreadyHeld }

func (*liveSnapshot) Close() error { return nil }

// send reads the store twice, since Raft's protocol states the size first.
func (l *liveSnapshot) send(to func(size int64, content io.Reader) error) error {
	keep := &l.store.keepLogUntil
	until := time.Now().Add(longestSending).UnixMilli()
	keep.Store(until)
	began := time.Now()
	defer func() { keep.CompareAndSwap(until, time.Now().Add(time.Second+time.Since(began)).UnixMilli()) }()
	v, err := l.store.machine.view()
	if err != nil {
		return err
	}
	defer v.close()
	var size counter
	if err := v.dump(&size, everything); err != nil {
		return err
	}
	content, w := io.Pipe()
	dumped := make(chan struct{})
	go func() {
		defer close(dumped)
		w.CloseWithError(v.dump(w, everything))
	}()
	err = to(int64(size), content)
	_ = content.Close() // never fails
	<-dumped
	return err
}

func everything(Key) bool { return true }

type counter int64

func (c *counter) Write(p []byte) (int, error) {
	*c += counter(len(p))
	return len(p), nil
}

// raftSnapshot is written whole only at format 1, whose program would send the file.
type raftSnapshot struct {
	view
	whole bool
}

func (s raftSnapshot) Persist(sink raft.SnapshotSink) error {
	if s.whole {
		if err := s.dump(sink, everything); err != nil {
			return errors.Join(err, sink.Cancel())
		}
	}
	return sink.Close()
}

func (s raftSnapshot) Release() { s.close() }

func (s *Replicated) snapshotAfter() uint64 { return cmp.Or(s.SnapshotAfter, defaultSnapshotAfter) }

// logTrimmer returns the chore that takes a snapshot when the log has grown, or when the last one still takes up room.
func (s *Replicated) logTrimmer(r *raft.Raft, snapshots *snapshotStore) func() {
	var settledAt uint64 // an index at which there was nothing to do
	return func() {
		applied := s.applied.Load()
		if applied == settledAt || r.LastIndex() < applied || s.transport.receiving.Load() ||
			time.Now().UnixMilli() < snapshots.keepLogUntil.Load() && r.State() == raft.Leader {
			return
		}
		switch latest, err := s.files.latestSnapshot(); {
		case err != nil || applied < latest.Index:
		case applied-latest.Index >= s.snapshotAfter() || latest.Size > 0 && s.ClusterFormat() >= 2 && applied > latest.Index:
			_ = s.await(r.Snapshot()) // Raft logs a failure, and the next tick tries again
		default:
			settledAt = applied
		}
	}
}
