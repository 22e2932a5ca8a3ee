package replica

import (
	"errors"
	"io"
	"slices"
	"sync/atomic"

	"github.com/hashicorp/raft"

	"tipstack/persistence/internal/disk"
)

// This file works around https://github.com/hashicorp/raft/issues/697. The library mishandles the place
// where a follower's snapshot ends and its log goes on. The follower refuses the entries that follow
// the snapshot, is sent the snapshot again, refuses again, and never catches up. That happens if it
// still has a deposed leader's entries there, or if it has gone past the snapshot and its reply was lost.
// The code here applies the rules of the Raft paper (figure 13) before the library sees a request.

// snapshotBoundary is the place in the log where a member's latest Raft snapshot ends.
type snapshotBoundary struct {
	log raft.LogStore
	// index is that of the snapshot's last entry. All entries up to it are committed, so every later
	// leader has the same ones.
	index atomic.Uint64
}

func (b *snapshotBoundary) logHas(index, term uint64) bool {
	var entry raft.Log
	return b.log.GetLog(index, &entry) == nil && entry.Term == term
}

// moveTo takes note of a snapshot that has been stored. If the log lacks the snapshot's last entry,
// moveTo deletes the entries that the snapshot covers: they may be a deposed leader's, and must never
// be sent to another node. Later entries stay, because the library would go on believing that it has
// them. The next append replaces those that are wrong.
func (b *snapshotBoundary) moveTo(index, term uint64) error {
	b.index.Store(max(b.index.Load(), index))
	first, err := b.log.FirstIndex()
	if err != nil || first == 0 || first > index || b.logHas(index, term) {
		return err
	}
	return b.log.DeleteRange(first, index)
}

// trimAppend drops from a leader's request the entries that the snapshot already covers. It also lowers
// the request's commit index to the request's last entry, because this member's entries after that one
// may still be a deposed leader's.
func (b *snapshotBoundary) trimAppend(a *raft.AppendEntriesRequest) {
	a.LeaderCommitIndex = min(a.LeaderCommitIndex, a.PrevLogEntry+uint64(len(a.Entries)))
	if covered := b.index.Load(); a.PrevLogEntry <= covered {
		a.PrevLogEntry, a.PrevLogTerm = 0, 0 // the library then compares no previous entry
		a.Entries = slices.DeleteFunc(a.Entries, func(entry *raft.Log) bool { return entry.Index <= covered })
	}
}

// alreadyHas reports whether this member has every entry that an offered snapshot covers.
func (b *snapshotBoundary) alreadyHas(snapshot *raft.InstallSnapshotRequest) bool {
	return snapshot.LastLogIndex <= b.index.Load() || b.logHas(snapshot.LastLogIndex, snapshot.LastLogTerm)
}

// receiveSnapshot answers a leader that sends a snapshot.
func (t *transport) receiveSnapshot(rpc raft.RPC, snapshot *raft.InstallSnapshotRequest) {
	t.replica.log.Info("receiving a copy of the cluster's data", "bytes", snapshot.Size)
	t.receiving.Store(true)
	defer t.receiving.Store(false)
	content, released := impatientReader(rpc.Reader, copyStallsAfter*t.replica.Timeouts.Exchange)
	var reply any
	var err error
	if t.boundary.alreadyHas(snapshot) {
		reply, err = t.skipSnapshot(snapshot, content)
	} else {
		reply, err = t.askRaft(raft.RPC{Command: snapshot, Reader: content})
	}
	_ = content.Close() // never fails
	go func() {
		<-released // after the answer, the library reads from the connection again
		rpc.Respond(reply, err)
	}()
}

// skipSnapshot accepts a snapshot without installing it. Installing it would take this member back to
// the snapshot's list of members. Raft is told only what the snapshot proves: that the snapshot's last
// entry is committed.
func (t *transport) skipSnapshot(snapshot *raft.InstallSnapshotRequest, content io.Reader) (*raft.InstallSnapshotResponse, error) {
	notice := &raft.AppendEntriesRequest{
		RPCHeader: snapshot.RPCHeader, Term: snapshot.Term,
		PrevLogEntry: snapshot.LastLogIndex, PrevLogTerm: snapshot.LastLogTerm, LeaderCommitIndex: snapshot.LastLogIndex,
	}
	t.boundary.trimAppend(notice)
	_, errContent := io.Copy(io.Discard, content)
	answer, err := t.askRaft(raft.RPC{Command: notice})
	reply := new(raft.InstallSnapshotResponse)
	if appended, answered := answer.(*raft.AppendEntriesResponse); answered {
		reply.Term, reply.Success = appended.Term, appended.Success
	}
	return reply, errors.Join(errContent, err)
}

// askRaft hands a request to Raft and waits for the answer, unless the network closes first.
func (t *transport) askRaft(rpc raft.RPC) (any, error) {
	closed := t.replica.network.closed.Done()
	outcome := make(chan raft.RPCResponse, 1)
	rpc.RespChan = outcome
	select {
	case t.consumer <- rpc:
	case <-closed:
	}
	select {
	case response := <-outcome:
		return response.Response, response.Error
	case <-closed:
		return nil, disk.ErrClosed
	}
}
