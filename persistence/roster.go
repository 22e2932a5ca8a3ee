package persistence

import (
	"crypto/rand"
	"errors"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"tipstack/internal/periodic"
)

// The roster says where actors should run. It is a matter of availability only: whatever a node
// believes about it, the version check decides what is stored and what is answered.
const (
	rosterPoll = 100 * time.Millisecond
	// silentAfter is how long a member may fail Raft's heartbeats before its partitions move.
	silentAfter = 600 * time.Millisecond
	// newLeaderFor is how long after an election one failed heartbeat is enough: the old leader has been
	// silent for all of it.
	newLeaderFor = 2 * time.Second
	// settleTime is how long a member waits, once listed, for the others to have read the roster.
	settleTime = 3 * rosterPoll
)

var errCatchingUp = errors.New("this node is catching up with its cluster, or was removed from it")

type rosterKeeper struct {
	editing  sync.Mutex // keeps enlisting apart from draining
	draining bool
	caughtUp atomic.Bool               // cleared when the node loses touch
	listedAt atomic.Pointer[time.Time] // nil while this node takes no partitions
}

// Serve keeps this node on the roster whenever it has caught up, and passes on every new roster.
// Call it once, when the node can take messages.
func (s *Replicated) Serve(onRoster func([]*Member)) {
	s.chores.Go(func() { s.followRoster(onRoster) })
	s.every(rosterPoll, s.enlist)
	s.every(healthPoll, s.surveyor())
	s.every(healthPoll, s.noteSpace)
	s.every(2*time.Second, s.majorityReporter())
}

// majorityReporter says in plain words what Raft's own log lines amount to.
func (s *Replicated) majorityReporter() func() {
	var doubted, cutOff bool
	var leader raft.ServerAddress
	return func() {
		r := s.raft.Load()
		if r == nil {
			return
		}
		if now, _ := r.LeaderWithID(); now != "" && now != leader {
			leader = now
			s.Log.Info("the cluster has a leader", "leader", leader)
		}
		was, lacking := cutOff, s.Reachable() != nil && s.diskTrouble() == nil && s.starting() == ""
		doubted, cutOff = lacking, lacking && doubted // an election passes within one round
		if cutOff && !was {
			s.Log.Error("this node hears from no leader and answers 503: a majority is down or out of reach, or this node was removed; " +
				"if the majority is lost for good, see `tipstack cluster recover`")
		} else if was && !cutOff && s.Reachable() == nil {
			s.Log.Info("this node reaches a majority again")
		}
	}
}

func (s *Replicated) every(interval time.Duration, chore func()) {
	s.chores.Go(func() { periodic.Run(s.stopping, interval, chore) })
}

// followRoster passes on each new roster as soon as it is applied.
func (s *Replicated) followRoster(onRoster func([]*Member)) {
	var seen Version
	for s.stopping.Err() == nil {
		changed, roster := s.rosterChanges.changed(), new(Roster)
		if version, err := s.Get(rosterKey, roster); err == nil && version != seen {
			seen = version
			onRoster(roster.Members)
			if i := roster.index(s.Address); i < 0 || roster.Members[i].Draining {
				s.roster.listedAt.Store(nil)
			} else {
				s.roster.listedAt.CompareAndSwap(nil, new(time.Now()))
			}
		}
		select {
		case <-changed:
		case <-s.stopping.Done():
		}
	}
}

// Roster is the list of live members as this node last heard it.
func (s *Replicated) Roster() ([]*Member, error) {
	roster := new(Roster)
	_, err := s.Get(rosterKey, roster)
	return roster.Members, err
}

func (r *Roster) index(address string) int {
	return slices.IndexFunc(r.Members, func(m *Member) bool { return m.Address == address })
}

// editRoster commits what edit changes, if it changes anything.
func (s *Replicated) editRoster(edit func(*Roster) (changed bool)) error {
	for {
		roster := new(Roster)
		version, err := s.Get(rosterKey, roster)
		if err != nil || !edit(roster) {
			return err
		}
		b := Batch{Revokes: true} // a node with a full disk must be able to step aside
		b.Require(rosterKey, version)
		if _, err := b.Put(rosterKey, roster); err != nil {
			return err
		}
		if err := CommitAndWait(s, &b); !errors.Is(err, ErrStale) {
			return err
		}
	}
}

// enlist gets this node its vote and its place on the roster. What fails is tried at the next poll.
func (s *Replicated) enlist() {
	s.roster.editing.Lock()
	defer s.roster.editing.Unlock()
	r := s.raft.Load()
	if r == nil || s.roster.draining {
		return
	}
	if s.founding.Load() && mostMembersVote(r) {
		s.founding.Store(false)
	}
	if s.inTouch(r) != nil {
		s.roster.caughtUp.Store(false)
		return
	}
	member, voter := suffrage(r, s.Address)
	trouble := s.Trouble()
	if voter && trouble != nil && !errors.Is(trouble, errClockUnchecked) {
		_ = s.stepAside(r)
		return
	}
	// An empty batch comes back only to a node that has applied the whole log.
	if !member || voter && s.roster.listedAt.Load() != nil && s.roster.caughtUp.Load() || CommitAndWait(s, new(Batch)) != nil {
		return
	}
	s.roster.caughtUp.Store(true)
	if !voter && s.change(promoteMember, s.Address) != nil || trouble != nil {
		return
	}
	_ = s.editRoster(func(roster *Roster) bool {
		if i := roster.index(s.Address); i >= 0 {
			was := roster.Members[i].Draining
			roster.Members[i].Draining = false
			return was
		}
		roster.Members = append(roster.Members, &Member{Address: s.Address, Id: rand.Text()})
		slices.SortFunc(roster.Members, func(a, b *Member) int { return strings.Compare(a.Address, b.Address) })
		return true
	})
}

// dropSilentMembers is the leader's part: it takes off the roster those who fail Raft's heartbeats.
func (s *Replicated) dropSilentMembers(r *raft.Raft) {
	observations := make(chan raft.Observation, 16)
	var electedAt atomic.Pointer[time.Time]
	electedAt.Store(new(time.Time))
	r.RegisterObserver(raft.NewObserver(observations, false, func(o *raft.Observation) bool {
		if state, ok := o.Data.(raft.RaftState); ok && state == raft.Leader {
			electedAt.Store(new(time.Now()))
		}
		failed, ok := o.Data.(raft.FailedHeartbeatObservation)
		return ok && (time.Since(failed.LastContact) > silentAfter || time.Since(*electedAt.Load()) < newLeaderFor)
	}))
	for {
		select {
		case <-s.stopping.Done():
			return
		case o := <-observations:
			s.dropMembers(r, string(o.Data.(raft.FailedHeartbeatObservation).PeerID))
		}
	}
}

// dropMembers has a leader take off the roster those who no longer vote, and one who is silent, if any.
// What fails is tried again at the next poll or failed heartbeat.
func (s *Replicated) dropMembers(r *raft.Raft, silent string) {
	if r.State() != raft.Leader {
		return
	}
	_ = s.editRoster(func(roster *Roster) bool {
		before, voting := len(roster.Members), voters(r)
		roster.Members = slices.DeleteFunc(roster.Members, func(m *Member) bool {
			return m.Address == silent || !slices.Contains(voting, m.Address)
		})
		return len(roster.Members) < before
	})
}
