package persistence

import (
	"time"

	"github.com/hashicorp/raft"

	"tipstack/persistence/internal/replica"
)

// Earlier releases exported these parts of what nodes say to one another. They are here only so that
// code which names them still compiles. Nodes use the types of the same names in the internal packages.

// releasedStateMachine gives Replicated the methods Apply, ApplyBatch, Snapshot and Restore. Only Raft
// may call those.
type releasedStateMachine interface{ raft.BatchingFSM }

// ProposeRequest carries a follower's Proposal to the leader.
type ProposeRequest replica.ProposeRequest

// TermRequest asks another member for a read index, or for its term.
type TermRequest replica.TermRequest

// CommitPoint names an entry that a leader has committed in its own term.
type CommitPoint replica.CommitPoint

// NodeStatus is what a node says of itself.
type NodeStatus struct {
	Cluster               string
	Leader                string
	HasData               bool
	Peers                 []string
	Applied               uint64
	Version               string
	Format, ClusterFormat int
	Term                  uint64
	Now                   time.Time
	Trouble               string
	Settings              Settings
}

// ChangeRequest asks the leader to change who the members are.
type ChangeRequest struct {
	Cluster, Address string
	Change           memberChange
	Format           int
}

type memberChange int

// LabelRequest asks a member to shut older programs out of its folder.
type LabelRequest struct {
	Cluster string
	Format  int
}
