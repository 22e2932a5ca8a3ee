package persistence

import (
	"errors"
	"fmt"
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
	Term                  uint64
	Now                   time.Time
	Trouble               string
	Settings              Settings
}

func (p *peerService) Status(_ bool, status *NodeStatus) (err error) {
	*status = NodeStatus{Peers: p.s.Peers, Version: p.s.Version, Format: Format, ClusterFormat: p.s.ClusterFormat(), Settings: p.s.settings()}
	if p.s.Now != nil {
		status.Now = p.s.Now()
	}
	if trouble := p.s.Trouble(); trouble != nil {
		status.Trouble = trouble.Error()
	}
	r := p.s.raft.Load()
	if r == nil {
		status.HasData, err = p.s.hasData()
		return err
	}
	leader, _ := r.LeaderWithID()
	status.Cluster, status.Leader, status.Applied = p.s.network.cluster(), string(leader), r.AppliedIndex()
	status.Term = r.CurrentTerm()
	return nil
}

// ProposeRequest carries a follower's Proposal to the leader.
type ProposeRequest struct {
	Cluster string
	Entry   []byte
	// Format is the newest that the sender knows.
	Format int
}

// Propose is Append as format 1 knows it.
func (p *peerService) Propose(request *ProposeRequest, _ *bool) error {
	return p.Append(request, new(CommitPoint))
}

// Append replies once the entry is committed.
func (p *peerService) Append(request *ProposeRequest, point *CommitPoint) error {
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
	term := r.CurrentTerm()
	applying := r.Apply(request.Entry, commitTimeout)
	if err := p.s.await(applying); err != nil {
		return err
	}
	if r.CurrentTerm() == term { // or the entry's term is in doubt, and the sender waits for Raft
		*point = CommitPoint{p.s.Address, term, applying.Index()}
	}
	return nil
}

// TermRequest comes from a member, which may state its own term.
type TermRequest struct {
	Cluster, From string
	Term          uint64
}

func (p *peerService) Term(request *TermRequest, term *uint64) error {
	r, err := p.raftOf(request.Cluster)
	if err == nil {
		*term = r.CurrentTerm()
	}
	return err
}

func (p *peerService) CommitPoint(request *TermRequest, point *CommitPoint) error {
	r, err := p.raftOf(request.Cluster)
	if err == nil {
		*point, err = p.s.commitPoint(r, request, time.Now().Add(commitTimeout))
	}
	return err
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
	if p.s.stopping.Err() != nil { // its connections outlive Close by a moment
		return nil, ErrClosed
	}
	return r, p.s.diskTrouble()
}
