package replica

import (
	"fmt"
	"time"

	"github.com/hashicorp/raft"

	"tipstack/persistence/internal/disk"
)

// Append offers an entry to the leader, again and again, until a leader has committed it or stillWanted
// returns false. This node may not have applied the entry yet when Append returns. An offer whose answer
// was lost is repeated, so the log can hold an entry twice, and the Store must skip the second copy.
// After an error the entry may or may not be in the log.
func (r *Replica) Append(entry []byte, deadline time.Time, stillWanted func() bool) error {
	for r.InTouch() && time.Now().Before(deadline) {
		if !stillWanted() || r.offerToLeader(entry, deadline) == nil {
			return nil
		}
		if r.stopping.Err() != nil {
			return disk.ErrClosed
		}
		time.Sleep(retryPause)
	}
	return ErrNoMajority
}

func (r *Replica) offerToLeader(entry []byte, deadline time.Time) error {
	switch leader := r.Leader(); leader {
	case "":
		return raft.ErrNotLeader
	case r.Address:
		return r.await(r.raft.Load().Apply(entry, r.Timeouts.Commit))
	default:
		var point CommitPoint
		err := r.Call(leader, deadline, "Append", &ProposeRequest{r.Cluster(), entry, disk.Format}, &point)
		if err == nil {
			r.transport.noteCommit(point)
		}
		return err
	}
}

// appendForFollower runs on the leader, and returns once the follower's entry is committed.
func (r *Replica) appendForFollower(request *ProposeRequest) (CommitPoint, error) {
	if err := r.CheckProgram("the sender", request.Format); err != nil {
		return CommitPoint{}, err
	}
	// Once in the log, an entry that cannot be read would stop every node.
	if err := r.Machine.store.CheckEntry(request.Entry); err != nil {
		return CommitPoint{}, fmt.Errorf("the proposal %w", err)
	}
	node := r.raft.Load()
	term := node.CurrentTerm()
	applying := node.Apply(request.Entry, r.Timeouts.Commit)
	if err := r.await(applying); err != nil {
		return CommitPoint{}, err
	}
	if node.CurrentTerm() != term {
		// The entry's term is not known for sure. The follower will hear of the commit through Raft.
		return CommitPoint{}, nil
	}
	return CommitPoint{r.Address, term, applying.Index()}, nil
}
