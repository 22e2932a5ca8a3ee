package replica

import (
	"errors"
	"time"

	"tipstack/persistence/internal/disk"
)

// Besides Raft's own messages, nodes call each other with net/rpc. The names of the service, its methods
// and the fields of their arguments travel between nodes of different releases, so they must not change.
const serviceName = "Peer"

var errOtherCluster = errors.New("that node does not belong to this cluster")

// ProposeRequest carries a follower's log entry to the leader.
type ProposeRequest struct {
	Cluster string
	Entry   []byte
	// Format is the newest data format that the sender knows.
	Format int
}

// TermRequest asks for a read index or a term. When it asks for a read index, From is the sender's
// address and Term is the sender's term.
type TermRequest struct {
	Cluster, From string
	Term          uint64
}

// CommitPoint names an entry that a leader has committed in its own term.
type CommitPoint struct {
	Leader      string
	Term, Index uint64
}

// LogCalls are the net/rpc methods for writing and reading.
type LogCalls struct{ r *Replica }

// Calls returns this replica's net/rpc methods, for Serve.
func (r *Replica) Calls() LogCalls { return LogCalls{r} }

// Append asks the leader to commit an entry. See writes.go.
func (c LogCalls) Append(request *ProposeRequest, point *CommitPoint) (err error) {
	if err = c.r.CheckCall(request.Cluster); err == nil {
		*point, err = c.r.appendForFollower(request)
	}
	return err
}

// CommitPoint asks the leader for a read index. See reads.go.
func (c LogCalls) CommitPoint(request *TermRequest, point *CommitPoint) (err error) {
	if err = c.r.CheckCall(request.Cluster); err == nil {
		*point, err = c.r.readIndex(request, time.Now().Add(c.r.Timeouts.Commit))
	}
	return err
}

// Term asks a voter which term it is in. See reads.go.
func (c LogCalls) Term(request *TermRequest, term *uint64) (err error) {
	if err = c.r.CheckCall(request.Cluster); err == nil {
		*term = c.r.raft.Load().CurrentTerm()
	}
	return err
}

// CheckCall returns nil if this node can answer a call that is meant for a member of the given cluster.
func (r *Replica) CheckCall(cluster string) error {
	if !r.Started() || cluster != r.Cluster() {
		return errOtherCluster
	}
	if r.stopping.Err() != nil { // connections stay open for a moment while the node stops
		return disk.ErrClosed
	}
	return r.health.Trouble()
}
