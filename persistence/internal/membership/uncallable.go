package membership

import (
	"fmt"
	"slices"
	"time"
)

// Raft's connections all run from the leader to the followers, but a follower needs to call the leader for every
// read and write. So if the leader's port drops what comes in, Raft sees nothing wrong while the followers can
// serve nothing. The survey shows it:
//
//   - A follower whose surveys get no answer from its leader is in trouble, and says so in its own status.
//   - The leader reads that in its own survey. If those followers are a majority, and so can elect one of
//     themselves, it hands over. Otherwise it takes them off the roster, which they cannot do themselves.

// missesToCount is how many surveys in a row a leader must leave unanswered. One may be only a busy moment.
const missesToCount = 2

// timeToElectAnother is enough for several rounds of an election.
const timeToElectAnother = 5 * time.Second

// missedLeader counts the latest surveys that the leader of one term has not answered.
type missedLeader struct {
	leader string
	term   uint64
	misses int
}

// noteLeadersAnswer runs after each survey. term is this node's term when the survey began.
func (n *Node) noteLeadersAnswer(members []MemberStatus, term uint64) {
	i := slices.IndexFunc(members, func(m MemberStatus) bool { return m.Leader && m.Address != n.address && m.Unanswered != nil })
	if i < 0 {
		n.missed.Store(nil)
		return
	}
	now := missedLeader{members[i].Address, term, 1}
	if before := n.missed.Load(); before != nil && before.leader == now.leader && before.term == term {
		now.misses += before.misses
	}
	n.missed.Store(&now)
}

// uncallableLeader returns the present leader if this node cannot call it, or else "".
func (n *Node) uncallableLeader() string {
	m := n.missed.Load()
	if m == nil || m.misses < missesToCount || m.leader != n.Replica.Leader() || m.term != n.Replica.Progress().Term {
		return ""
	}
	return m.leader
}

// leaderTrouble returns an error while this node cannot call its leader.
func (n *Node) leaderTrouble() error {
	if leader := n.uncallableLeader(); leader != "" {
		return fmt.Errorf("it hears from the leader, but cannot call it: let it connect to %s", leader)
	}
	return nil
}

// heedFollowers runs after each survey. On the leader, it acts on the voters that cannot call it.
func (n *Node) heedFollowers(members []MemberStatus) {
	var cutOff []string
	for _, m := range members {
		if m.Voter && m.Reachable && m.cannotCall == n.address {
			cutOff = append(cutOff, m.Address)
		}
	}
	if len(cutOff) == 0 || !n.Replica.Leads() {
		return
	}
	if len(cutOff) <= len(n.Replica.Servers().Voters())/2 {
		for _, address := range cutOff {
			n.dropFromRoster(address)
		}
		return
	}
	n.Log.Warn("most members cannot call this node, so it gives up its leadership: let them connect to its cluster port", "members", cutOff)
	n.Replica.AvoidElections(timeToElectAnother)
	if err := n.transferToOneOf(cutOff); err != nil {
		n.Log.Warn("no member has taken over yet", "error", err)
	}
}
