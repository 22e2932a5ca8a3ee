package replica

import (
	"errors"
	"slices"
	"time"

	"github.com/hashicorp/raft"
)

// A read in a cluster must see every write that was acknowledged before the read began, on whichever
// node. This node's copy may lag, and a node that believes it leads may have been replaced. So before a
// read counts, the node runs the read index protocol (section 6.4 of Ongaro's dissertation on Raft):
//
//  1. The node asks the leader for its commit index. That number is the read index.
//  2. Before it answers, the leader has a majority of the voters confirm that they are still in its term.
//     A newer leader would need a vote from one of them. So there was none when the read began, and the
//     read index covers every acknowledged write.
//  3. The node waits until it has applied the log up to the read index.
//
// The caller then reads this node's own copy. No step trusts a clock. None writes to the log or the disk,
// except that a leader's first read in a term may add one empty entry.

// askOthersAfter is how long the leader waits for the first voters that it asked in step 2, before it
// asks the rest as well.
const askOthersAfter = 5 * time.Millisecond

var errNotLeading = errors.New("this node does not lead")

// AwaitCurrent returns nil once this node has applied every entry that was committed before the call.
// If that cannot be confirmed in time, it returns ErrNoMajority.
func (r *Replica) AwaitCurrent() error {
	deadline := time.Now().Add(r.Timeouts.Commit)
	for r.InTouch() && time.Now().Before(deadline) && r.stopping.Err() == nil {
		point, err := r.askForReadIndex(deadline)
		// Step 3 waits one heartbeat timeout at most. The leader may have gone, and a new one is then asked.
		if err == nil && r.Machine.awaitApplied(point.Index, min(time.Until(deadline), r.Timeouts.Heartbeat)) {
			return nil
		}
		time.Sleep(retryPause)
	}
	return ErrNoMajority
}

// askForReadIndex is step 1.
func (r *Replica) askForReadIndex(deadline time.Time) (point CommitPoint, err error) {
	request := &TermRequest{Cluster: r.Cluster(), From: r.Address, Term: r.raft.Load().CurrentTerm()}
	switch leader := r.Leader(); leader {
	case "":
		return point, errNotLeading
	case r.Address:
		return r.readIndex(request, deadline)
	default:
		if err = r.Call(leader, deadline, "CommitPoint", request, &point); err == nil {
			r.transport.noteCommit(point)
		}
		return point, err
	}
}

// readIndex is step 2, and runs on the leader.
func (r *Replica) readIndex(asker *TermRequest, deadline time.Time) (CommitPoint, error) {
	node := r.raft.Load()
	point := CommitPoint{Leader: r.Address, Term: node.CurrentTerm()}
	if node.State() != raft.Leader {
		return point, errNotLeading
	}
	// A new leader does not know how far the log is committed until it has committed an entry of its own
	// term. So the first read of a term may have to add an empty entry.
	if r.Machine.appliedTerm.Load() != point.Term {
		if err := r.await(node.Apply(nil, r.Timeouts.Commit)); err != nil {
			return point, err
		}
	}
	point.Index = node.CommitIndex()
	voters := r.Servers().Voters()
	if node.CurrentTerm() != point.Term || r.Machine.appliedTerm.Load() != point.Term {
		return point, errNotLeading
	}
	// Two voters need not be asked: the leader itself, and the asker, which looked up its term after its
	// read began. So with three nodes, a read on a follower takes one round trip.
	unconfirmed := slices.DeleteFunc(slices.Clone(voters), func(voter string) bool {
		return voter == r.Address || voter == asker.From && asker.Term == point.Term && !r.isDistrusted(voter)
	})
	majority, confirmed := len(voters)/2+1, len(voters)-len(unconfirmed)
	unconfirmed = slices.DeleteFunc(unconfirmed, r.isDistrusted)
	return point, r.confirmTerm(point.Term, unconfirmed, majority-confirmed, deadline)
}

// confirmTerm returns nil once the needed number of voters have answered that they are in term. To save
// messages it asks only that many at first, beginning with the voter that confirmed last time. It asks
// the rest when one of those fails or is slow.
func (r *Replica) confirmTerm(term uint64, voters []string, needed int, deadline time.Time) error {
	if needed <= 0 {
		return nil
	}
	if needed > len(voters) {
		return ErrNoMajority
	}
	if quick := r.quickest.Load(); quick != nil {
		if i := slices.Index(voters, *quick); i > 0 {
			voters[0], voters[i] = voters[i], voters[0]
		}
	}
	answers := make(chan *string, len(voters)) // a voter that confirmed, or nil for one that did not
	ask := func(some []string) {
		for _, voter := range some {
			go func() {
				var theirs uint64
				if r.Call(voter, deadline, "Term", &TermRequest{Cluster: r.Cluster()}, &theirs) == nil && theirs == term {
					answers <- &voter
				} else {
					answers <- nil
				}
			}()
		}
	}
	ask(voters[:needed])
	rest, slow := voters[needed:], time.NewTimer(askOthersAfter)
	defer slow.Stop()
	for unanswered := len(voters); needed > 0; {
		if unanswered < needed {
			return ErrNoMajority
		}
		select {
		case voter := <-answers:
			if unanswered--; voter != nil {
				needed--
				r.quickest.Store(voter)
				continue
			}
		case <-slow.C:
		}
		ask(rest)
		rest = nil
	}
	return nil
}
