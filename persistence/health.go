package persistence

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/hashicorp/raft"
)

// A sick node steps aside by itself, and comes back when it is well:
//
//	its disk hangs         it falls silent in Raft, and serves nothing
//	its clock is off       it gives up its leadership and partitions, and serves nothing
//	its disk is near full  it gives up its leadership and partitions, and serves what needs no room
//	its disk fails         it exits
const (
	healthPoll = 250 * time.Millisecond
	// stallAfter is how long a write may take before the disk counts as hanging.
	stallAfter = 3 * time.Second
)

// ErrStalled is the trouble of a node whose disk hangs.
var ErrStalled = errors.New("its disk has not finished a write for several seconds")

// diskTrouble is why this node must be silent in Raft, or nil.
func (s *Replicated) diskTrouble() error {
	if s.stalled.Load() {
		return ErrStalled
	}
	return s.Err()
}

// Unfit is why this node must serve no request, or nil. It never blocks.
func (s *Replicated) Unfit() error { return cmp.Or(s.diskTrouble(), s.clock.trouble()) }

// Trouble is why this node takes no partitions although it runs, or nil. It never blocks.
func (s *Replicated) Trouble() error {
	if err := s.Unfit(); err != nil || !s.full.Load() {
		return err
	}
	return ErrDiskFull
}

// watchDisk touches no file, so it goes on when the disk does not.
func (s *Replicated) watchDisk() func() {
	var said error
	return func() {
		s.stalled.Store(s.longestWait() > stallAfter)
		trouble := s.Trouble()
		if errors.Is(trouble, errClockUnchecked) {
			return
		}
		if trouble != nil && said == nil {
			s.Log.Error("this node steps aside", "why", trouble)
		} else if trouble == nil && said != nil {
			s.Log.Info("this node is well again")
		}
		said = trouble
	}
}

func (s *Replicated) noteSpace() {
	defer s.track()()
	s.full.Store(s.CheckSpace() != nil)
}

// stepAside hands over what a sick node holds. What fails is tried at the next poll.
func (s *Replicated) stepAside(r *raft.Raft) error {
	err := s.editRoster(func(roster *Roster) bool {
		i := roster.index(s.Address)
		if i < 0 || roster.Members[i].Draining {
			return false
		}
		roster.Members[i].Draining = true
		return true
	})
	if err == nil && r.State() == raft.Leader {
		err = s.handOverLeadership(r)
	}
	return err
}

// handOverLeadership chooses a member that is staying, which Raft's own choice need not be.
func (s *Replicated) handOverLeadership(r *raft.Raft) error {
	roster, err := s.Roster()
	for _, m := range roster {
		if m.Draining || m.Address == s.Address {
			continue
		}
		if err = s.await(r.LeadershipTransferToServer(raft.ServerID(m.Address), raft.ServerAddress(m.Address))); err == nil {
			break
		}
	}
	return err
}

// Ready returns nil when the node holds partitions, has caught up and hears from a leader. It costs no
// message and no write.
func (s *Replicated) Ready() error {
	if err := s.Trouble(); err != nil && !errors.Is(err, errClockUnchecked) {
		return fmt.Errorf("this node has stepped aside: %w", err)
	}
	if err := s.Reachable(); err != nil {
		if why := s.starting(); why != "" {
			return why
		}
		return fmt.Errorf("%w, or was removed from it", err)
	}
	_, voter := suffrage(s.raft.Load(), s.Address) // a leader that has removed itself hears of no later roster
	if at := s.roster.listedAt.Load(); !voter || at == nil || time.Since(*at) < settleTime || !s.roster.caughtUp.Load() || s.Unfit() != nil {
		return errCatchingUp
	}
	return nil
}

// notYet is why a node that has lost nothing has no majority yet.
type notYet string

func (why notYet) Error() string { return string(why) }

func (notYet) Unwrap() error { return ErrNoMajority }

// starting is empty once a lack of a majority would be a fault.
func (s *Replicated) starting() notYet {
	switch r := s.raft.Load(); {
	case r == nil:
		return "this node is not in a cluster yet, and `tipstack cluster status` says what it waits for"
	case s.transport.receiving.Load():
		return "this node is receiving a copy of its cluster's data"
	case s.founding.Load() && s.inTouch(r) == nil:
		return "this node waits for a copy of the data, or in a new cluster for most members to have theirs"
	}
	return ""
}

// Drain hands this node's partitions and its leadership to the others. It goes on serving, and
// reports whether the hand-over took place.
func (s *Replicated) Drain() bool {
	s.roster.editing.Lock()
	defer s.roster.editing.Unlock()
	s.roster.draining = true
	if s.Reachable() != nil {
		return false
	}
	err := s.stepAside(s.raft.Load())
	if err != nil {
		s.Log.Warn("the hand-over did not finish; the others will take over by themselves", "error", err)
	}
	return err == nil
}
