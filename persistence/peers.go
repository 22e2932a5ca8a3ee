package persistence

import (
	"errors"
	"fmt"
	"net"
	"net/rpc"
	"time"

	"github.com/hashicorp/raft"
)

var errOtherCluster = errors.New("that node does not belong to this cluster")

// peerService is what nodes ask one another besides Raft's own messages.
type peerService struct{ s *Replicated }

// NodeStatus is what a node says of itself.
type NodeStatus struct {
	// Cluster is empty until the node belongs to one.
	Cluster string
	Leader  string
	HasData bool
	Peers   []string
	Applied uint64
	// Version and Format are the program's, and ClusterFormat its cluster's. Format 1 states none of them.
	Version               string
	Format, ClusterFormat int
}

func (p *peerService) Status(_ bool, status *NodeStatus) (err error) {
	*status = NodeStatus{Peers: p.s.Peers, Version: p.s.Version, Format: Format, ClusterFormat: p.s.ClusterFormat()}
	r := p.s.raft.Load()
	if r == nil {
		status.HasData, err = p.s.hasData()
		return err
	}
	leader, _ := r.LeaderWithID()
	status.Cluster, status.Leader, status.Applied = p.s.network.cluster(), string(leader), r.AppliedIndex()
	return nil
}

// ProposeRequest carries a follower's Proposal to the leader.
type ProposeRequest struct {
	Cluster string
	Entry   []byte
	// Format is the newest that the sender knows.
	Format int
}

func (p *peerService) Propose(request *ProposeRequest, _ *bool) error {
	r, err := p.raftOf(request.Cluster)
	if err != nil {
		return err
	}
	if err := p.s.checkProgram("the sender", request.Format); err != nil {
		return err
	}
	if _, err := decodeProposal(request.Entry); err != nil { // in the log it would stop every node
		return fmt.Errorf("the proposal %w", err)
	}
	return r.Apply(request.Entry, commitTimeout).Error()
}

// ChangeRequest asks the leader to change who the members are.
type ChangeRequest struct {
	Cluster, Address string
	Change           memberChange
	// Format is the newest that the sender knows.
	Format int
}

func (p *peerService) Change(request *ChangeRequest, _ *bool) error {
	r, err := p.raftOf(request.Cluster)
	if err != nil {
		return err
	}
	if err := p.s.checkProgram(request.Address, request.Format); err != nil {
		return err
	}
	return p.s.changeMembers(r, request.Change, request.Address)
}

// LabelRequest asks a member to shut older programs out of its folder.
type LabelRequest struct {
	Cluster string
	Format  int
}

func (p *peerService) Label(request *LabelRequest, _ *bool) error {
	if _, err := p.raftOf(request.Cluster); err != nil {
		return err
	}
	if request.Format > Format {
		return errUpgrade
	}
	return p.s.folder.raiseFormat(request.Format)
}

func (p *peerService) raftOf(cluster string) (*raft.Raft, error) {
	r := p.s.raft.Load()
	if r == nil || cluster != p.s.network.cluster() {
		return nil, errOtherCluster
	}
	return r, nil
}

// peerClient calls a peerService, one call at a time, and keeps its connection while that works.
type peerClient struct {
	address string
	conn    net.Conn
	rpc     *rpc.Client
}

func (c *peerClient) call(n *network, address string, deadline time.Time, method string, request, reply any) error {
	if c.address != address {
		c.close()
		conn, _, err := n.dial(address, deadline, peerProtocol)
		if err != nil {
			return err
		}
		*c = peerClient{address, conn, rpc.NewClient(conn)}
	}
	_ = c.conn.SetDeadline(deadline) // a broken connection fails the call too
	err := c.rpc.Call("Peer."+method, request, reply)
	_ = c.conn.SetDeadline(time.Time{})
	if _, answered := errors.AsType[rpc.ServerError](err); err != nil && !answered {
		c.close()
	}
	return err
}

func (c *peerClient) close() {
	if c.rpc != nil {
		_ = c.rpc.Close()
	}
	*c = peerClient{}
}

// callOnce makes one call on a connection of its own.
func (n *network) callOnce(address string, timeout time.Duration, method string, request, reply any) error {
	var c peerClient
	defer c.close()
	return c.call(n, address, time.Now().Add(timeout), method, request, reply)
}

func (n *network) statusOf(address string) (status NodeStatus, err error) {
	err = n.callOnce(address, networkTimeout, "Status", true, &status)
	return status, err
}
