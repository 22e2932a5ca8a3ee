package replica

import (
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/hashicorp/raft"
)

// This file stays clear of https://github.com/hashicorp/raft/issues/696. For a transfer of leadership, the
// library asks the goroutine that replicates to the chosen follower to catch it up, through a channel with room
// for one request. If the follower is stalled, the transfer times out and its request stays in the channel. A
// second transfer then blocks on the channel, and does so for good if the node stops leading meanwhile. The flag
// "transfer in progress" is never cleared, and the node refuses every write whenever it leads again.
//
// The channel is new for each follower in each term. So the library gets one transfer per follower and term,
// which always finds room. For any further attempt, this node itself tells the follower to stand for election.
// That is as safe, but writes are not paused for it. So the follower may be behind and lose, and an ordinary
// election then follows.

// transfers remembers which transfers the library has been asked for.
type transfers struct {
	mu       sync.Mutex        // held throughout a transfer
	lastTerm map[string]uint64 // by follower
}

// TransferLeadership makes another voter the leader. It works only on the leader.
func (r *Replica) TransferLeadership(address string) error {
	r.transfers.mu.Lock()
	defer r.transfers.mu.Unlock()
	// A transfer pauses all writes, so none is begun for a follower that does not answer.
	if err := r.Call(address, time.Now().Add(r.Timeouts.Heartbeat), "Term", &TermRequest{Cluster: r.Cluster()}, new(uint64)); err != nil {
		return fmt.Errorf("%s cannot take over: %w", address, err)
	}
	node := r.raft.Load()
	if r.transfers.lastTerm[address] == node.CurrentTerm() {
		return r.callElectionAt(address)
	}
	err := r.await(node.LeadershipTransferToServer(raft.ServerID(address), raft.ServerAddress(address)))
	if !errors.Is(err, raft.ErrLeadershipTransferInProgress) && !errors.Is(err, raft.ErrNotLeader) { // those two leave the channel alone
		if r.transfers.lastTerm == nil {
			r.transfers.lastTerm = map[string]uint64{}
		}
		// The term is read afterwards, in case the transfer ran in a later term than the one read above.
		r.transfers.lastTerm[address] = node.CurrentTerm()
	}
	return err
}

// AvoidElections keeps this node from standing for election for a while. It still votes. A transfer can end in an
// ordinary election, which the node that has just handed over is as likely to win as any other.
func (r *Replica) AvoidElections(length time.Duration) {
	until := time.Now().Add(length)
	r.noCandidacyUntil.Store(&until)
}

func (r *Replica) checkCandidacy() error {
	if until := r.noCandidacyUntil.Load(); until != nil && time.Now().Before(*until) {
		return errors.New("this node has just given up its leadership, and leaves the election to the others")
	}
	return nil
}

// callElectionAt tells a voter to stand for election at once, and waits until that has deposed this node.
func (r *Replica) callElectionAt(address string) error {
	if !r.Leads() {
		return raft.ErrNotLeader
	}
	request := &raft.TimeoutNowRequest{RPCHeader: raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax, ID: []byte(r.Address), Addr: []byte(r.Address)}}
	if err := r.transport.TimeoutNow(raft.ServerID(address), raft.ServerAddress(address), request, new(raft.TimeoutNowResponse)); err != nil {
		return err
	}
	for giveUp := time.Now().Add(r.Timeouts.Heartbeat); r.Leads(); time.Sleep(retryPause) {
		if time.Now().After(giveUp) {
			return fmt.Errorf("%s did not take over in time", address)
		}
	}
	return nil
}
