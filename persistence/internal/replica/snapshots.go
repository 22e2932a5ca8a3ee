package replica

import (
	"errors"
	"io"
	"path/filepath"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/hashicorp/raft"

	"tipstack/internal/durable"
	"tipstack/persistence/internal/disk"
)

// Raft trims its log behind a snapshot of the data. Here the store itself serves as that snapshot, so
// nothing is copied. Taking a snapshot syncs the store and writes a snapshot file that has an index but no
// content. A member that needs the snapshot is sent the live store instead. The live store may be ahead
// of the snapshot's index, and the member then skips the entries that it already has. Only a snapshot
// that a member has received has content, until that member takes its next one.
const (
	defaultSnapshotAfter = 16384
	// The leader does not trim its log while it sends a snapshot, nor for as long again afterwards.
	// Otherwise the receiver would at once need another snapshot. A receiver that hangs holds up the
	// trimming for longestSending at most.
	longestSending = 30 * time.Minute
)

// errAlreadyHeld is what reading a liveSnapshot returns. It tells Restore that there is nothing to do.
var errAlreadyHeld = errors.New("the store already holds this snapshot")

// snapshotStore is the library's store of snapshot files, with changes to Open and Create.
type snapshotStore struct {
	*raft.FileSnapshotStore
	dir      string
	machine  *StateMachine
	boundary *snapshotBoundary
	// keepLogUntil is the time before which the log must not be trimmed, in Unix milliseconds.
	keepLogUntil atomic.Int64
}

// Open returns a liveSnapshot in place of the file, if the store holds all that the snapshot covers.
func (s *snapshotStore) Open(id string) (*raft.SnapshotMeta, io.ReadCloser, error) {
	all, err := s.List()
	for _, meta := range all {
		if meta.ID == id && meta.Index <= s.machine.Applied() {
			return meta, &liveSnapshot{s}, nil
		}
	}
	if err != nil {
		return nil, nil, err
	}
	return s.FileSnapshotStore.Open(id)
}

// Create returns a sink that syncs as it goes, since one large sync would hold up every other write to the
// disk. When the snapshot is stored, the sink moves the snapshot boundary.
func (s *snapshotStore) Create(version raft.SnapshotVersion, index, term uint64, members raft.Configuration, membersIndex uint64, t raft.Transport) (raft.SnapshotSink, error) {
	sink, err := s.FileSnapshotStore.Create(version, index, term, members, membersIndex, t)
	if err != nil {
		return nil, s.failIfDiskBroken(err)
	}
	// The library does not hand out its open file, but a sync through another handle works too.
	path := filepath.Join(s.dir, sink.ID()+".tmp", "state.bin")
	paced := durable.Paced(sink, func() error { return durable.Sync(path) })
	return snapshotSink{sink, s, paced, func() error { return s.boundary.moveTo(index, term) }}, nil
}

// failIfDiskBroken stops the node after an error that no retry mends. A node that is being sent a snapshot writes
// nothing else, so it would otherwise never find out that its disk has failed.
func (s *snapshotStore) failIfDiskBroken(err error) error {
	if errors.Is(err, syscall.EIO) || errors.Is(err, syscall.EROFS) {
		return s.machine.db.Fail(err)
	}
	return err
}

type snapshotSink struct {
	raft.SnapshotSink
	store    *snapshotStore
	paced    io.Writer
	onStored func() error
}

func (s snapshotSink) Write(p []byte) (int, error) {
	n, err := s.paced.Write(p)
	return n, s.store.failIfDiskBroken(err)
}

func (s snapshotSink) Close() error {
	if err := s.SnapshotSink.Close(); err != nil {
		return s.store.failIfDiskBroken(err)
	}
	return s.onStored()
}

// liveSnapshot stands for the live store. It cannot be read: the transport calls send instead.
type liveSnapshot struct{ store *snapshotStore }

func (*liveSnapshot) Read([]byte) (int, error) { return 0, errAlreadyHeld }

func (*liveSnapshot) Close() error { return nil }

// send passes a dump of the store to a function. It dumps the store twice, because Raft's protocol states
// the size before the content.
func (l *liveSnapshot) send(to func(size int64, content io.Reader) error) error {
	keep := &l.store.keepLogUntil
	until := time.Now().Add(longestSending).UnixMilli()
	keep.Store(until)
	began := time.Now()
	defer func() { keep.CompareAndSwap(until, time.Now().Add(time.Second+time.Since(began)).UnixMilli()) }()
	v, err := l.store.machine.db.View()
	if err != nil {
		return err
	}
	defer v.Close()
	var size byteCounter
	if err := v.Dump(&size, disk.AllKeys); err != nil {
		return err
	}
	content, w := io.Pipe()
	dumped := make(chan struct{})
	go func() {
		defer close(dumped)
		w.CloseWithError(v.Dump(w, disk.AllKeys))
	}()
	err = to(int64(size), content)
	_ = content.Close() // never fails
	<-dumped
	return err
}

// byteCounter is a writer that only counts.
type byteCounter int64

func (c *byteCounter) Write(p []byte) (int, error) {
	*c += byteCounter(len(p))
	return len(p), nil
}

// emptySnapshot is a snapshot with no content.
type emptySnapshot struct{}

func (emptySnapshot) Persist(sink raft.SnapshotSink) error { return sink.Close() }

func (emptySnapshot) Release() {}

// TakeSnapshot takes a Raft snapshot now, and trims the log.
func (r *Replica) TakeSnapshot() error { return r.await(r.raft.Load().Snapshot()) }

// logTrimmer returns a chore that takes a snapshot when the log has grown long enough. It also takes one
// to replace a received snapshot, whose content takes up as much room as the store.
func (r *Replica) logTrimmer(snapshots *snapshotStore) func() {
	var idleAt uint64 // an applied index at which there was nothing to do
	return func() {
		applied := r.Machine.Applied()
		// A received snapshot stays until the log is committed as far as its content reaches: see firstConflict.
		catchingUp := r.raft.Load().AppliedIndex() < applied || r.ReceivingSnapshot()
		sending := time.Now().UnixMilli() < snapshots.keepLogUntil.Load() && r.Leads()
		if applied == idleAt || catchingUp || sending {
			return
		}
		switch latest, err := r.files.latestSnapshot(); {
		case err != nil || applied < latest.Index:
		case applied-latest.Index >= r.SnapshotAfter || latest.Size > 0 && applied > latest.Index:
			_ = r.TakeSnapshot() // Raft logs a failure, and the next run tries again
		default:
			idleAt = applied
		}
	}
}
