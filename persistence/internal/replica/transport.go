package replica

import (
	"cmp"
	"io"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"
)

// transport is the library's network transport, with six changes:
//
//   - While this node's disk hangs, it fails Raft's messages, so the others treat the node as down.
//   - It keeps Raft away from a member that has another history, or has been rolled back: see admission.go.
//   - It limits an append by its bytes: see slowlinks.go.
//   - It sends the live store as the content of a snapshot: see snapshots.go.
//   - It corrects the requests that reach across the end of a snapshot: see catchup.go.
//   - It tells Raft of commits that this node has learned of from the leader's net/rpc replies.
type transport struct {
	*raft.NetworkTransport
	replica  *Replica
	consumer chan raft.RPC // Raft reads its requests from here
	boundary snapshotBoundary

	// committed is the latest commit that the leader has reported and Raft has not been told of.
	committed atomic.Pointer[CommitPoint]
	// commitNoted wakes run, to tell Raft.
	commitNoted chan struct{}
	// receiving is set while Raft takes in a snapshot. Raft hears no heartbeat meanwhile.
	receiving atomic.Bool
}

func newTransport(r *Replica, inner *raft.NetworkTransport) *transport {
	return &transport{NetworkTransport: inner, replica: r, consumer: make(chan raft.RPC), commitNoted: make(chan struct{}, 1)}
}

// ReceivingSnapshot reports whether this node is being sent a copy of the cluster's data.
func (r *Replica) ReceivingSnapshot() bool { return r.Started() && r.transport.receiving.Load() }

func (t *transport) Consumer() <-chan raft.RPC { return t.consumer }

// SetHeartbeatHandler does nothing, which turns off the library's fast path for heartbeats and leaves
// them to Raft's main loop. This works around https://github.com/hashicorp/raft/issues/695: the fast
// path can change the term while the main loop writes to the log, and the members' logs then diverge.
// The fast path would also go on answering for a node whose disk hangs.
func (*transport) SetHeartbeatHandler(func(raft.RPC)) {}

// run passes incoming requests on to Raft, until the network closes.
func (t *transport) run() {
	closed := t.replica.network.closed.Done()
	for {
		var rpc raft.RPC
		select {
		case <-closed:
			return
		case rpc = <-t.NetworkTransport.Consumer():
		case <-t.commitNoted:
			if rpc = t.commitNotice(); rpc.Command == nil {
				continue
			}
		}
		if err := t.replica.checkRequest(rpc.Command); err != nil {
			if rpc.Reader != nil { // the sender of a snapshot reads no answer before it has sent all
				go func() {
					_, _ = io.Copy(io.Discard, rpc.Reader)
					rpc.Respond(new(raft.InstallSnapshotResponse), err)
				}()
				continue
			}
			rpc.Respond(new(raft.AppendEntriesResponse), err) // any type of response will do: the sender goes by the error
			continue
		}
		switch request := rpc.Command.(type) {
		case *raft.InstallSnapshotRequest:
			t.receiveSnapshot(rpc, request)
			continue
		case *raft.AppendEntriesRequest:
			t.boundary.trimAppend(request)
		}
		select {
		case t.consumer <- rpc:
		case <-closed:
			return
		}
	}
}

// noteCommit takes a commit point from the leader's reply to a read or a write, and has run pass it on to
// Raft. Without this, a follower would learn of the commit only with the next entry, or after Raft's
// CommitTimeout, and the read or write would wait that long.
func (t *transport) noteCommit(point CommitPoint) {
	if point.Index <= t.replica.Machine.Applied() {
		return
	}
	if known := t.committed.Load(); known == nil || known.Index < point.Index {
		t.committed.Store(&point)
	}
	t.retryCommitNotice()
}

// retryCommitNotice wakes run if Raft has yet to be told of a commit. It is also called whenever entries
// have been added to the log, since the committed entry may be among them.
func (t *transport) retryCommitNotice() {
	if t.committed.Load() != nil {
		select {
		case t.commitNoted <- struct{}{}:
		default:
		}
	}
}

// commitNotice returns the empty AppendEntries request with which the leader itself would announce the
// noted commit. Raft checks it like any other request: it counts only if its term is current and this
// node's log has that very entry. Until the log has the entry, the result has no Command.
func (t *transport) commitNotice() raft.RPC {
	point := t.committed.Load()
	if point == nil || !t.boundary.logHas(point.Index, point.Term) {
		return raft.RPC{}
	}
	t.committed.CompareAndSwap(point, nil)
	leader := t.EncodePeer(raft.ServerID(point.Leader), raft.ServerAddress(point.Leader))
	return raft.RPC{RespChan: make(chan raft.RPCResponse, 1), Command: &raft.AppendEntriesRequest{
		RPCHeader: raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax, ID: []byte(point.Leader), Addr: leader},
		Term:      point.Term, PrevLogEntry: point.Index, PrevLogTerm: point.Term, LeaderCommitIndex: point.Index,
	}}
}

// AppendEntries sends nothing while the disk hangs. Heartbeats go this way too, so a leader whose disk
// hangs is soon replaced.
func (t *transport) AppendEntries(id raft.ServerID, to raft.ServerAddress, request *raft.AppendEntriesRequest, reply *raft.AppendEntriesResponse) error {
	return t.replica.sendAsLeader(string(id), request.Term, func() error {
		limitAppend(request)
		err := t.NetworkTransport.AppendEntries(id, to, request, reply)
		if err == nil && reply.Success {
			last := request.PrevLogEntry + uint64(len(request.Entries))
			t.replica.noteAcknowledged(string(id), acknowledged{term: request.Term, committed: min(last, request.LeaderCommitIndex), stored: last})
		}
		return err
	})
}

// RequestPreVote keeps a node from standing for election while its disk hangs, after it has been rolled back, and
// after AvoidElections.
func (t *transport) RequestPreVote(id raft.ServerID, to raft.ServerAddress, request *raft.RequestPreVoteRequest, reply *raft.RequestPreVoteResponse) error {
	if err := cmp.Or(t.replica.health.Trouble(), t.replica.checkMayVote(), t.replica.checkCandidacy()); err != nil {
		return err
	}
	return t.NetworkTransport.RequestPreVote(id, to, request, reply)
}

// InstallSnapshot sends the live store in place of a liveSnapshot.
func (t *transport) InstallSnapshot(id raft.ServerID, to raft.ServerAddress, request *raft.InstallSnapshotRequest, reply *raft.InstallSnapshotResponse, content io.Reader) error {
	return t.replica.sendAsLeader(string(id), request.Term, func() error { return t.sendSnapshot(id, to, request, reply, content) })
}

func (t *transport) sendSnapshot(id raft.ServerID, to raft.ServerAddress, request *raft.InstallSnapshotRequest, reply *raft.InstallSnapshotResponse, content io.Reader) error {
	live, isLive := content.(*liveSnapshot)
	if !isLive {
		return t.NetworkTransport.InstallSnapshot(id, to, request, reply, content)
	}
	if err := t.replica.checkReceiver(string(to)); err != nil {
		return err
	}
	return live.send(func(size int64, content io.Reader) error {
		request.Size = size
		return t.NetworkTransport.InstallSnapshot(id, to, request, reply, content)
	})
}

// checkReceiver returns nil if a member is there to take a snapshot. Raft keeps trying a member that is
// down, and without this check each try would read the whole store.
func (r *Replica) checkReceiver(address string) error {
	var status struct { // two fields of membership.NodeStatus; net/rpc skips the others
		Cluster string
		Format  int
	}
	if err := r.Call(address, time.Now().Add(r.Timeouts.Exchange), "Status", true, &status); err != nil {
		return err
	}
	if status.Cluster != r.Cluster() {
		return errOtherCluster
	}
	return r.CheckProgram(address, status.Format)
}
