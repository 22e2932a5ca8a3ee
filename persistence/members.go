package persistence

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/hashicorp/raft"
)

// changeTimeout bounds one change of members.
const changeTimeout = 5 * time.Second

type memberChange int

const (
	admitMember   memberChange = iota + 1 // an operator admits an address, as yet without a vote
	resetMember                           // a node at an admitted address starts with no state
	promoteMember                         // a node has caught up
	removeMember                          // an operator takes an address out
)

// Add admits the node at address, which must be running. It votes once it has caught up.
func (s *Replicated) Add(address string) error {
	status, err := s.network.statusOf(address)
	switch {
	case err != nil:
		return fmt.Errorf("cannot reach %s: start it first, with this cluster's master key (%w)", address, err)
	case status.Cluster != "" && status.Cluster != s.network.cluster(), status.HasData:
		return fmt.Errorf("%s holds data of its own: start it with an empty folder", address)
	}
	if err := s.checkProgram(address, status.Format); err != nil {
		return err
	}
	return s.change(admitMember, address)
}

// Remove takes a node out of the cluster, whether it is running or not.
func (s *Replicated) Remove(address string) error { return s.change(removeMember, address) }

func (s *Replicated) change(change memberChange, address string) error {
	var own NodeStatus
	if err := (&peerService{s}).Status(true, &own); err != nil || own.Leader == "" {
		return errors.Join(err, ErrNoMajority)
	}
	return s.askLeader(own, change, address)
}

func (s *Replicated) askLeader(cluster NodeStatus, change memberChange, address string) error {
	return s.network.call(cluster.Leader, time.Now().Add(changeTimeout), "Change", &ChangeRequest{cluster.Cluster, address, change, Format}, new(bool))
}

// changeMembers runs on the leader.
func (s *Replicated) changeMembers(r *raft.Raft, change memberChange, address string) error {
	s.changing.Lock()
	defer s.changing.Unlock()
	id := raft.ServerID(address)
	member, voter := suffrage(r, address)
	if !member && change != admitMember {
		advice := "`tipstack cluster add` admits it"
		if change == removeMember {
			advice = "`tipstack cluster status` lists them"
		}
		return fmt.Errorf("%s is not a member: %s", address, advice)
	}
	switch change {
	case admitMember:
		return s.await(r.AddNonvoter(id, raft.ServerAddress(address), 0, changeTimeout))
	case promoteMember:
		return s.await(r.AddVoter(id, raft.ServerAddress(address), 0, changeTimeout))
	case resetMember:
		return s.await(r.DemoteVoter(id, 0, changeTimeout))
	case removeMember:
		if voter && !s.keepsMajorityWithout(r, address) {
			return fmt.Errorf("without %s too few members would be running to form a majority: remove the dead ones first", address)
		}
		return s.await(r.RemoveServer(id, 0, changeTimeout))
	}
	return fmt.Errorf("the leader knows no change %d: finish the upgrade", change)
}

func (s *Replicated) keepsMajorityWithout(r *raft.Raft, address string) bool {
	rest := slices.DeleteFunc(voters(r), func(voter string) bool { return voter == address })
	running := 0
	for _, voter := range rest {
		if status, err := s.network.statusOf(voter); err == nil && status.Cluster == s.network.cluster() {
			running++
		}
	}
	return running > len(rest)/2
}

// Progress is this node's own place in Raft.
type Progress struct {
	// State is follower, candidate or leader, or joining before Raft has started.
	State         string
	Term, Applied uint64
}

func (s *Replicated) Progress() Progress {
	r := s.raft.Load()
	if r == nil {
		return Progress{State: "joining"}
	}
	return Progress{strings.ToLower(r.State().String()), r.CurrentTerm(), r.AppliedIndex()}
}
