package membership

import (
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

// Add admits the node at address, which must be running. That node votes once it has caught up.
func (n *Node) Add(address string) error {
	status, err := n.askStatus(address)
	switch {
	case err != nil:
		return fmt.Errorf("cannot reach %s: start it first, with this cluster's master key (%w)", address, err)
	case status.Cluster != "" && status.Cluster != n.Replica.Cluster(), status.HasData:
		return fmt.Errorf("%s holds data of its own: start it with an empty folder", address)
	}
	if err := n.Replica.CheckProgram(address, status.Format); err != nil {
		return err
	}
	return n.requestChange(admitMember, address)
}

// Remove takes a node out of the cluster, whether that node is running or not.
func (n *Node) Remove(address string) error { return n.requestChange(removeMember, address) }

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
		return n.Replica.AddNonvoter(address)
	case promoteMember:
		return n.Replica.Promote(address)
	case resetMember:
		return n.Replica.Demote(address)
	case removeMember:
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
