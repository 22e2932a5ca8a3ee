package membership

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"tipstack/persistence/internal/disk"
	"tipstack/persistence/internal/replica"
)

// memberChange is what a ChangeRequest asks for. The numbers travel between nodes.
type memberChange int

const (
	admitMember   memberChange = iota + 1 // an operator adds an address, which has no vote yet
	resetMember                           // a member starts with no Raft state, and loses its vote
	promoteMember                         // a member has caught up, and gets its vote
	removeMember                          // an operator takes an address out
)

const (
	// leaveTime is how long a member goes on serving between the start of its hand-over and its removal. It fails
	// /readyz meanwhile, which gives load balancers time to notice.
	leaveTime = 2 * time.Second
	// leaveExpires is when a member that was told to leave, but has not been removed, takes work again.
	leaveExpires = leaveTime + 2*replica.ChangeTimeout
)

// Add admits the node at address, which must be running. That node votes once it has caught up.
func (n *Node) Add(address string) error {
	if err := n.checkNewcomer(address); err != nil {
		return err
	}
	members, _ := n.Members() // a node that cannot ask its members cannot request a change either
	for _, m := range members {
		if wrong, is := errors.AsType[*replica.WrongNodeError](m.Unanswered); is && wrong.Reached == address {
			return fmt.Errorf("the address of the member %s leads to %s, so the cluster would count one node as two members: first remove %[1]s, or correct that name", m.Address, address)
		}
	}
	return n.requestChange(admitMember, address)
}

// checkNewcomer returns nil if a node that may join is running at address, and has that very name.
func (n *Node) checkNewcomer(address string) error {
	status, err := n.askStatus(address)
	if wrong, is := errors.AsType[*replica.WrongNodeError](err); is {
		if member, _ := n.Replica.Servers().Find(wrong.Reached); member {
			return fmt.Errorf("%s leads to %s, which is a member already: a node has only one name", address, wrong.Reached)
		}
		return fmt.Errorf("%s leads to the node %s: add a node by its --cluster-listen address, spelled the same", address, wrong.Reached)
	}
	switch {
	case err != nil:
		return fmt.Errorf("cannot reach %s: start it first, with this cluster's master key (%w)", address, err)
	case status.Cluster != "" && status.Cluster != n.Replica.Cluster(), status.HasData:
		return fmt.Errorf("%s holds data of its own: keep its folder, and start it on a new one", address)
	case !slices.Contains(status.Peers, address): // an older program may not state its name, but its peers include it
		return fmt.Errorf("the node at %s goes by another name: add a node by its --cluster-listen address, spelled the same", address)
	}
	return n.Replica.CheckProgram(address, status.Format)
}

// Remove takes a node out of the cluster, whether that node is running or not. A running node first hands over
// its partitions and its leadership, so that no request fails.
func (n *Node) Remove(address string) error {
	// A removal that the leader is going to refuse should not disturb the member.
	if _, voter := n.Replica.Servers().Find(address); voter && n.Reachable() == nil && n.keepsMajorityWithout(address) {
		// A member that is down, or runs a program of format 2, is removed without a hand-over.
		if n.Replica.Call(address, time.Now().Add(n.Replica.Timeouts.Exchange), "Leave", &LeaveRequest{n.Replica.Cluster()}, new(bool)) == nil {
			select {
			case <-time.After(leaveTime):
			case <-n.stopping.Done():
				return disk.ErrClosed
			}
		}
	}
	return n.requestChange(removeMember, address)
}

// leaving reports whether this node has lately been told that it is about to be removed.
func (n *Node) leaving() bool {
	at := n.listing.leaveAskedAt.Load()
	return at != nil && time.Since(*at) < leaveExpires
}

// requestChange asks the leader of this node's own cluster for a change.
func (n *Node) requestChange(change memberChange, address string) error {
	leader := n.Replica.Leader()
	if leader == "" {
		return replica.ErrNoMajority
	}
	return n.askLeader(n.Replica.Cluster(), leader, change, address)
}

func (n *Node) askLeader(cluster, leader string, change memberChange, address string) error {
	request := &ChangeRequest{cluster, address, change, disk.Format}
	return n.Replica.Call(leader, time.Now().Add(replica.ChangeTimeout), "Change", request, new(bool))
}

// changeMembers checks a change and makes it. It runs on the leader.
func (n *Node) changeMembers(change memberChange, address string) error {
	n.changing.Lock()
	defer n.changing.Unlock()
	member, voter := n.Replica.Servers().Find(address)
	if !member && change != admitMember {
		advice := "`tipstack cluster add` admits it"
		if change == removeMember {
			advice = "`tipstack cluster status` lists them"
		}
		return fmt.Errorf("%s is not a member: %s", address, advice)
	}
	switch change {
	case admitMember:
		// The sender may be an older program, which checks no names. And the name may lead elsewhere from here.
		if err := n.checkNewcomer(address); err != nil {
			return err
		}
		return n.Replica.AddNonvoter(address)
	case promoteMember:
		return n.Replica.Promote(address)
	case resetMember:
		return n.Replica.Demote(address)
	case removeMember:
		if voter && len(n.Replica.Servers().Voters()) == 1 {
			return fmt.Errorf("%s is the last member: to run it alone, stop it and run `tipstack cluster recover`", address)
		}
		if voter && !n.keepsMajorityWithout(address) {
			return fmt.Errorf("without %s too few members would be running to form a majority: remove the dead ones first", address)
		}
		return n.Replica.Remove(address)
	}
	return fmt.Errorf("the leader knows no change %d: finish the upgrade", change)
}

// keepsMajorityWithout reports whether most of the other voters are running, with a program that the
// cluster accepts.
func (n *Node) keepsMajorityWithout(address string) bool {
	rest := slices.DeleteFunc(n.Replica.Servers().Voters(), func(voter string) bool { return voter == address })
	running := 0
	for _, voter := range rest {
		status, err := n.askStatus(voter)
		if err == nil && status.Cluster == n.Replica.Cluster() && n.Replica.CheckProgram(voter, status.Format) == nil {
			running++
		}
	}
	return running > len(rest)/2
}
