package membership

import (
	"time"

	"tipstack/persistence/internal/disk"
)

// The names of the methods and fields in this file travel between nodes of different releases, so they
// must not change.

// NodeStatus is what a node says of itself. A program of format 1 states only the first five fields.
type NodeStatus struct {
	// Cluster is empty until the node belongs to one.
	Cluster string
	Leader  string
	// HasData says whether a node that is in no cluster holds accounts.
	HasData bool
	Peers   []string
	Applied uint64
	// Version is the program's version.
	Version string
	// Format is the newest data format that the program knows, and ClusterFormat is the cluster's format.
	Format, ClusterFormat int
	Term                  uint64
	Now                   time.Time
	Trouble               string
	Settings              Settings
	// CannotCall is the node's leader, if the node hears from it but cannot call it. Format 2 does not state it.
	CannotCall string
}

// ChangeRequest asks the leader to change who the members are.
type ChangeRequest struct {
	Cluster, Address string
	Change           memberChange
	// Format is the newest data format that the sender knows.
	Format int
}

// LeaveRequest tells a member that it is about to be removed. Format 2 does not know it.
type LeaveRequest struct{ Cluster string }

// LabelRequest asks a member to raise the format in its folder's label, which shuts older programs out.
type LabelRequest struct {
	Cluster string
	Format  int
}

// MemberCalls are the net/rpc methods for membership.
type MemberCalls struct{ n *Node }

// Calls returns this node's net/rpc methods, for replica.Replica.Serve.
func (n *Node) Calls() MemberCalls { return MemberCalls{n} }

// Status asks any node how it is, whether it is in a cluster or not.
func (c MemberCalls) Status(_ bool, status *NodeStatus) (err error) {
	*status, err = c.n.ownStatus()
	return err
}

// Change asks the leader to change the members. See members.go.
func (c MemberCalls) Change(request *ChangeRequest, _ *bool) error {
	if err := c.n.Replica.CheckCall(request.Cluster); err != nil {
		return err
	}
	if err := c.n.Replica.CheckProgram(request.Address, request.Format); err != nil {
		return err
	}
	return c.n.changeMembers(request.Change, request.Address)
}

// Leave asks a member to hand over its work, because it is about to be removed. See members.go.
func (c MemberCalls) Leave(request *LeaveRequest, _ *bool) error {
	if err := c.n.Replica.CheckCall(request.Cluster); err != nil {
		return err
	}
	c.n.listing.leaveAskedAt.Store(new(time.Now())) // enlist does the rest
	return nil
}

// Label asks a member to raise the format in its label. See upgrade.go.
func (c MemberCalls) Label(request *LabelRequest, _ *bool) error {
	if err := c.n.Replica.CheckCall(request.Cluster); err != nil {
		return err
	}
	if request.Format > disk.Format {
		return disk.ErrUpgrade
	}
	return c.n.Label.RaiseFormat(request.Format)
}

func (n *Node) ownStatus() (status NodeStatus, err error) {
	// The leader is read first. A node that joins relies on the id and the term being no older than that.
	leader := n.Replica.Leader()
	progress := n.Replica.Progress()
	status = NodeStatus{
		Cluster: n.Replica.Cluster(), Leader: leader, Term: progress.Term, Applied: progress.Applied,
		Peers: n.Peers, Version: n.Version, Format: disk.Format, ClusterFormat: n.Replica.ClusterFormat(), Settings: n.settings(),
		CannotCall: n.uncallableLeader(),
	}
	if n.Now != nil {
		status.Now = n.Now()
	}
	if trouble := n.Trouble(); trouble != nil {
		status.Trouble = trouble.Error()
	}
	if status.Cluster == "" {
		status.HasData, err = n.Store.HasAccounts()
	}
	return status, err
}

// askStatus asks a node over the network.
func (n *Node) askStatus(address string) (status NodeStatus, err error) {
	err = n.Replica.Call(address, time.Now().Add(n.Replica.Timeouts.Exchange), "Status", true, &status)
	return status, err
}
