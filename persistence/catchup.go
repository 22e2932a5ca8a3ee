package persistence

import (
	"errors"
	"io"
	"slices"
	"sync/atomic"

	"github.com/hashicorp/raft"
)

// seam is where a member's latest snapshot ends and its log goes on. The library gets this place
// wrong: a follower that has gone past a snapshot refuses an append that starts from it, is sent the
// snapshot again, and so on for good. These methods supply the Raft paper's rules.
type seam struct {
	log raft.LogStore
	// index is the snapshot's last entry. All up to it are committed, so every later leader has the same.
	index atomic.Uint64
}

func (s *seam) logHas(index, term uint64) bool {
	var entry raft.Log
	return s.log.GetLog(index, &entry) == nil && entry.Term == term
}

// moveTo takes note of a snapshot that is on disk. Unless the log leads up to it, the entries that it
// covers go: they may be a deposed leader's, and must never be sent on. Later entries stay for the next
// append to judge, since Raft goes on believing in them whatever is deleted.
func (s *seam) moveTo(index, term uint64) error {
	s.index.Store(max(s.index.Load(), index))
	first, err := s.log.FirstIndex()
	if err != nil || first == 0 || first > index || s.logHas(index, term) {
		return err
	}
	return s.log.DeleteRange(first, index)
}

// fit cuts what the snapshot covers from an append, and lets it commit only entries that it vouches for.
func (s *seam) fit(a *raft.AppendEntriesRequest) {
	a.LeaderCommitIndex = min(a.LeaderCommitIndex, a.PrevLogEntry+uint64(len(a.Entries)))
	if covered := s.index.Load(); a.PrevLogEntry <= covered {
		a.PrevLogEntry, a.PrevLogTerm = 0, 0 // nothing to compare
		a.Entries = slices.DeleteFunc(a.Entries, func(entry *raft.Log) bool { return entry.Index <= covered })
	}
}

// holds reports whether this member has all that a snapshot stands for.
func (s *seam) holds(snapshot *raft.InstallSnapshotRequest) bool {
	return snapshot.LastLogIndex <= s.index.Load() || s.logHas(snapshot.LastLogIndex, snapshot.LastLogTerm)
}

// receive answers the offer of a snapshot, unless the network closes first.
func (t *transport) receive(rpc raft.RPC, snapshot *raft.InstallSnapshotRequest) {
	t.s.Log.Info("receiving a copy of the cluster's data", "bytes", snapshot.Size)
	t.receiving.Store(true)
	defer t.receiving.Store(false)
	if t.seam.holds(snapshot) {
		rpc.Respond(t.passOver(snapshot, rpc.Reader))
		return
	}
	rpc.Respond(t.ask(rpc))
}

// passOver accepts a snapshot without installing it, which would take the member back to that
// snapshot's list of members. Raft hears only what it proves: that its last entry is committed.
func (t *transport) passOver(snapshot *raft.InstallSnapshotRequest, content io.Reader) (*raft.InstallSnapshotResponse, error) {
	notice := &raft.AppendEntriesRequest{
		RPCHeader: snapshot.RPCHeader, Term: snapshot.Term,
		PrevLogEntry: snapshot.LastLogIndex, PrevLogTerm: snapshot.LastLogTerm, LeaderCommitIndex: snapshot.LastLogIndex,
	}
	t.seam.fit(notice)
	_, errContent := io.Copy(io.Discard, content)
	answer, err := t.ask(raft.RPC{Command: notice})
	reply := new(raft.InstallSnapshotResponse)
	if appended, answered := answer.(*raft.AppendEntriesResponse); answered {
		reply.Term, reply.Success = appended.Term, appended.Success
	}
	return reply, errors.Join(errContent, err)
}

// ask waits for Raft's answer.
func (t *transport) ask(rpc raft.RPC) (any, error) {
	outcome := make(chan raft.RPCResponse, 1)
	rpc.RespChan = outcome
	select {
	case t.consumer <- rpc:
	case <-t.s.network.closed.Done():
	}
	select {
	case response := <-outcome:
		return response.Response, response.Error
	case <-t.s.network.closed.Done():
		return nil, ErrClosed
	}
}
