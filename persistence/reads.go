package persistence

import (
	"errors"
	"slices"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"
)

// A batch that only checks is confirmed as Raft's paper describes for reads, with no entry, no disk and
// no clock. The leader notes its commit index, and a majority says that it knows no later term. Once
// this node has applied that index, its store has all that was acknowledged before the batch came, and
// the checks are made against it. One such round serves every batch that waits on a node.

// hedgeAfter is how long the leader waits for the member that was quickest last time before it asks the others.
const hedgeAfter = 5 * time.Millisecond

var errNotLeading = errors.New("this node does not lead")

// confirm answers a group of batches that write nothing.
func (s *Replicated) confirm(group []pending) {
	err := s.catchUp(time.Now().Add(commitTimeout))
	for _, p := range group {
		if err != nil {
			p.done(err)
		} else {
			p.done(s.check(p.batch))
		}
	}
}

// catchUp returns once this node has applied all that was committed when it was called.
func (s *Replicated) catchUp(deadline time.Time) error {
	for {
		r := s.raft.Load()
		if r == nil || s.inTouch(r) != nil || time.Now().After(deadline) || s.stopping.Err() != nil {
			return ErrNoMajority
		}
		if point, err := s.askCommitPoint(r, deadline); err == nil && s.awaitApplied(point.Index, deadline) {
			return nil
		}
		time.Sleep(retryGap)
	}
}

func (s *Replicated) askCommitPoint(r *raft.Raft, deadline time.Time) (point CommitPoint, err error) {
	request := &TermRequest{Cluster: s.network.cluster(), From: s.Address, Term: r.CurrentTerm()}
	switch leader, _ := r.LeaderWithID(); string(leader) {
	case "":
		return point, errNotLeading
	case s.Address:
		return s.commitPoint(r, request, deadline)
	default:
		if err = s.network.call(string(leader), deadline, "CommitPoint", request, &point); err == nil {
			s.transport.learn(point)
		}
		return point, err
	}
}

// commitPoint runs on the leader. The asker read its own term after its batches came, so it counts too.
func (s *Replicated) commitPoint(r *raft.Raft, asker *TermRequest, deadline time.Time) (CommitPoint, error) {
	point := CommitPoint{Leader: s.Address, Term: r.CurrentTerm()}
	if r.State() != raft.Leader {
		return point, errNotLeading
	}
	// A new leader does not know how far the log is committed until an entry of its own is.
	if s.appliedTerm.Load() != point.Term {
		if err := s.await(r.Apply(nil, commitTimeout)); err != nil {
			return point, err
		}
	}
	point.Index = r.CommitIndex()
	all := voters(r)
	if r.CurrentTerm() != point.Term || s.appliedTerm.Load() != point.Term {
		return point, errNotLeading
	}
	others := slices.DeleteFunc(slices.Clone(all), func(voter string) bool {
		return voter == s.Address || voter == asker.From && asker.Term == point.Term
	})
	return point, s.pollTerms(others, len(all)/2+1-(len(all)-len(others)), point.Term, deadline)
}

// pollTerms returns nil once so many of some members have said that they are at a term.
func (s *Replicated) pollTerms(members []string, needed int, term uint64, deadline time.Time) error {
	if needed <= 0 {
		return nil
	}
	if quick := s.quickest.Load(); quick != nil {
		if i := slices.Index(members, *quick); i > 0 {
			members[0], members[i] = members[i], members[0]
		}
	}
	agreed := make(chan *string, len(members))
	ask := func(some []string) {
		for _, member := range some {
			go func() {
				var theirs uint64
				if s.network.call(member, deadline, "Term", &TermRequest{Cluster: s.network.cluster()}, &theirs) == nil && theirs == term {
					agreed <- &member
				} else {
					agreed <- nil
				}
			}()
		}
	}
	ask(members[:needed])
	spare, hedge := members[needed:], time.NewTimer(hedgeAfter)
	defer hedge.Stop()
	for unanswered := len(members); needed > 0; {
		if unanswered < needed {
			return ErrNoMajority
		}
		select {
		case member := <-agreed:
			if unanswered--; member != nil {
				needed--
				s.quickest.Store(member)
				continue
			}
		case <-hedge.C:
		}
		ask(spare)
		spare = nil
	}
	return nil
}

// progress lets goroutines wait for the applied index to move.
type progress struct{ next atomic.Pointer[chan struct{}] }

func (p *progress) changed() <-chan struct{} {
	for {
		if next := p.next.Load(); next != nil {
			return *next
		}
		p.next.CompareAndSwap(nil, new(make(chan struct{})))
	}
}

func (p *progress) signal() {
	if next := p.next.Swap(nil); next != nil {
		close(*next)
	}
}

// awaitApplied gives up early, so that a commit point is asked for again if its leader has gone.
func (m *stateMachine) awaitApplied(index uint64, deadline time.Time) bool {
	if m.applied.Load() >= index {
		return true
	}
	timeout := time.NewTimer(min(time.Until(deadline), heartbeatTimeout))
	defer timeout.Stop()
	for changed := m.progress.changed(); m.applied.Load() < index; changed = m.progress.changed() {
		select {
		case <-changed:
		case <-timeout.C:
			return false
		}
	}
	return true
}
