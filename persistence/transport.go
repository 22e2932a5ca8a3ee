package persistence

import (
	"io"
	"sync/atomic"

	"github.com/hashicorp/raft"
)

// transport is Raft's own, with four changes: it falls silent while the node's disk hangs, it sends the
// live store as a snapshot, it minds the seam, and it passes on news of commits that came by other ways.
type transport struct {
	*raft.NetworkTransport
	s        *Replicated
	consumer chan raft.RPC
	seam     seam

	// committed is the leader's latest word of a commit, until Raft has had it.
	committed atomic.Pointer[CommitPoint]
	wake      chan struct{}
	// receiving is set while Raft takes in a snapshot. It hears no heartbeat meanwhile.
	receiving atomic.Bool
}

// CommitPoint is an entry of a leader's own term that it has committed.
type CommitPoint struct {
	Leader      string
	Term, Index uint64
}

func newTransport(s *Replicated, inner *raft.NetworkTransport) *transport {
	return &transport{NetworkTransport: inner, s: s, consumer: make(chan raft.RPC), wake: make(chan struct{}, 1)}
}

func (t *transport) Consumer() <-chan raft.RPC { return t.consumer }

// SetHeartbeatHandler leaves heartbeats to Raft's main loop. The shortcut would answer them for a node
// that is stuck in its disk, and races with the log.
func (*transport) SetHeartbeatHandler(func(raft.RPC)) {}

// run hands Raft what arrives, until the network closes.
func (t *transport) run() {
	for {
		var rpc raft.RPC
		select {
		case <-t.s.network.closed.Done():
			return
		case rpc = <-t.NetworkTransport.Consumer():
		case <-t.wake:
			if rpc = t.commitNotice(); rpc.Command == nil {
				continue
			}
		}
		if err := t.s.diskTrouble(); err != nil {
			rpc.Respond(new(raft.AppendEntriesResponse), err) // the sender reads the error first
			continue
		}
		switch request := rpc.Command.(type) {
		case *raft.InstallSnapshotRequest:
			t.receive(rpc, request)
			continue
		case *raft.AppendEntriesRequest:
			t.seam.fit(request)
		}
		select {
		case t.consumer <- rpc:
		case <-t.s.network.closed.Done():
			return
		}
	}
}

// learn takes a commit point from a leader's reply. Without it, a follower would hear of the commit
// only with the next entry, or after Raft's CommitTimeout.
func (t *transport) learn(point CommitPoint) {
	if point.Index <= t.s.applied.Load() {
		return
	}
	if known := t.committed.Load(); known == nil || known.Index < point.Index {
		t.committed.Store(&point)
	}
	t.poke()
}

func (t *transport) poke() {
	if t.committed.Load() != nil {
		select {
		case t.wake <- struct{}{}:
		default:
		}
	}
}

// commitNotice is the empty AppendEntries by which that leader would say the same. Raft checks it as
// any other: it counts only if the term is current, and this node's log has that very entry.
func (t *transport) commitNotice() raft.RPC {
	point := t.committed.Load()
	if point == nil || !t.seam.logHas(point.Index, point.Term) {
		return raft.RPC{} // the next append pokes again
	}
	t.committed.CompareAndSwap(point, nil)
	leader := t.EncodePeer(raft.ServerID(point.Leader), raft.ServerAddress(point.Leader))
	return raft.RPC{RespChan: make(chan raft.RPCResponse, 1), Command: &raft.AppendEntriesRequest{
		RPCHeader: raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax, ID: []byte(point.Leader), Addr: leader},
		Term:      point.Term, PrevLogEntry: point.Index, PrevLogTerm: point.Term, LeaderCommitIndex: point.Index,
	}}
}

// AppendEntries carries the heartbeats too, so a leader whose disk hangs is soon replaced.
func (t *transport) AppendEntries(id raft.ServerID, to raft.ServerAddress, request *raft.AppendEntriesRequest, reply *raft.AppendEntriesResponse) error {
	if err := t.s.diskTrouble(); err != nil {
		return err
	}
	return t.NetworkTransport.AppendEntries(id, to, request, reply)
}

func (t *transport) RequestPreVote(id raft.ServerID, to raft.ServerAddress, request *raft.RequestPreVoteRequest, reply *raft.RequestPreVoteResponse) error {
	if err := t.s.diskTrouble(); err != nil {
		return err
	}
	return t.NetworkTransport.RequestPreVote(id, to, request, reply)
}

func (t *transport) InstallSnapshot(id raft.ServerID, to raft.ServerAddress, request *raft.InstallSnapshotRequest, reply *raft.InstallSnapshotResponse, content io.Reader) error {
	live, isLive := content.(*liveSnapshot)
	if !isLive {
		return t.NetworkTransport.InstallSnapshot(id, to, request, reply, content)
	}
	// Raft keeps trying a member that is down, and each try would read the whole store.
	status, err := t.s.network.statusOf(string(to))
	if err == nil && status.Cluster != t.s.network.cluster() {
		err = errOtherCluster
	}
	if err == nil {
		err = t.s.checkProgram(string(to), status.Format)
	}
	if err != nil {
		return err
	}
	return live.send(func(size int64, content io.Reader) error {
		request.Size = size
		return t.NetworkTransport.InstallSnapshot(id, to, request, reply, content)
	})
}
