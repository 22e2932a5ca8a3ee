// Package replica keeps one node's copy of a cluster's data in step with the other copies, with
// hashicorp/raft. It does not know what a log entry means: a Store applies the entries. Nor does it
// decide who the members are: package membership does.
//
// Where to start reading:
//
//	writes.go        how an entry gets into the log, from any node
//	reads.go         how a node makes sure that its copy is current, without a log entry
//	statemachine.go  how committed entries reach the Store
//	snapshots.go     how the log is trimmed, and how a new member gets the data
//	transport.go     what is changed in Raft's messages, with catchup.go
//	forks.go         how a node finds that its history is not the cluster's, with history.go and admission.go
//	network.go       the cluster port, and identity.go which node a connection has reached
//	files.go         the log and the snapshots on disk
package replica

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"tipstack/internal/periodic"
	"tipstack/persistence/internal/disk"
)

// ErrNoMajority says that the cluster did not confirm something in time.
var ErrNoMajority = errors.New("this node cannot reach a majority of its cluster")

const (
	// retryPause is the pause before the leader is tried again.
	retryPause = 10 * time.Millisecond
	// diskCheckEvery is how often a node looks whether its disk hangs.
	diskCheckEvery = 250 * time.Millisecond
)

// Timeouts say how long a node waits before it takes silence for a failure. They decide only how soon
// a failure is noticed. No promise about the data rests on them.
type Timeouts struct {
	// Heartbeat is how long a follower waits for its leader, and a leader for its majority.
	Heartbeat time.Duration
	// CutOff is how long a node goes without a leader before it refuses reads and writes without trying.
	CutOff time.Duration
	// Commit is how long a read or a write may take.
	Commit time.Duration
	// Exchange is how long one request to another node may take.
	Exchange time.Duration
	// Stall is how long a write to the disk may take before the disk counts as hanging.
	Stall time.Duration
}

// DefaultTimeouts suit nodes in one region.
var DefaultTimeouts = Timeouts{
	Heartbeat: 500 * time.Millisecond,
	CutOff:    time.Second,
	Commit:    1500 * time.Millisecond,
	Exchange:  1500 * time.Millisecond,
	Stall:     3 * time.Second,
}

// Config is what a Replica needs.
type Config struct {
	// Address is where the others reach this node. It is also the node's name in Raft.
	Address string
	// Bind is where this node listens, if that is not Address.
	Bind    string
	TLS     *tls.Config
	Folder  Folder
	Machine *StateMachine
	// SnapshotAfter is how many log entries lie between two Raft snapshots. 0 means the default.
	SnapshotAfter uint64
	Timeouts      Timeouts
	// OnFork is called when this node finds that its history is not the cluster's. rivals names who has the
	// cluster's. OnFork must keep the node from starting again, and returns the failure in words for the operator.
	OnFork func(rivals string) error
}

// Replica is one node's part in Raft. It exists before Raft runs: see Found, Join and Start.
type Replica struct {
	Config
	log     *slog.Logger
	health  *disk.Health
	files   *files
	network *network

	raft      atomic.Pointer[raft.Raft] // nil until Start
	transport *transport                // set before raft
	ledAt     atomic.Pointer[time.Time] // when this node was last seen to be the leader
	quickest  atomic.Pointer[string]    // the member that last confirmed this leader's term: see reads.go
	transfers transfers
	// noCandidacyUntil is set by AvoidElections.
	noCandidacyUntil atomic.Pointer[time.Time]
	peers            peers

	stopping context.Context
	chores   sync.WaitGroup
}

// Open opens the Raft files and takes the cluster port. It answers nobody before Serve. Once stopping
// ends, whatever waits for Raft gives up. End stopping before calling Close.
func Open(stopping context.Context, c Config) (_ *Replica, err error) {
	c.SnapshotAfter = cmp.Or(c.SnapshotAfter, defaultSnapshotAfter)
	db := c.Machine.db
	r := &Replica{Config: c, log: db.Log, health: db.Health, stopping: stopping}
	if r.files, err = openFiles(c.Folder, db); err != nil {
		return nil, err
	}
	if r.network, err = listen(c, r.log, r.oldestPeerFormat); err != nil {
		return nil, errors.Join(err, r.files.close())
	}
	r.every(diskCheckEvery, func() { r.health.CheckStall(c.Timeouts.Stall) })
	return r, nil
}

func (r *Replica) every(interval time.Duration, chore func()) {
	r.chores.Go(func() { periodic.Run(r.stopping, interval, chore) })
}

// Serve starts to answer other nodes. The methods of calls are the net/rpc methods that they may call,
// so calls must embed this replica's LogCalls.
func (r *Replica) Serve(calls any) error {
	if err := r.network.calls.RegisterName(serviceName, calls); err != nil {
		return err
	}
	go r.network.accept()
	return nil
}

// Call calls a net/rpc method of the node at address. The method must be safe to repeat.
func (r *Replica) Call(address string, deadline time.Time, method string, request, reply any) error {
	return r.network.call(address, deadline, method, request, reply)
}

// Cluster returns the id of this node's cluster, or "" while it belongs to none.
func (r *Replica) Cluster() string { return r.network.cluster() }

// ClusterFormat returns the cluster's data format, as far as this node has applied the log.
func (r *Replica) ClusterFormat() int { return r.Machine.store.Format() }

// oldestPeerFormat is the format that another node's program must know to take part in this cluster.
func (r *Replica) oldestPeerFormat() int { return max(r.ClusterFormat(), disk.OldestClusterFormat) }

// CheckProgram refuses another node whose program is too old for the cluster. knows is the newest
// format of that program. A program of format 1 states no format, so 0 means 1.
func (r *Replica) CheckProgram(node string, knows int) error {
	if knows, needed := cmp.Or(knows, 1), r.oldestPeerFormat(); knows < needed {
		return fmt.Errorf("the cluster has data format %d and the program at %s reads up to %d: %w there", needed, node, knows, disk.ErrUpgrade)
	}
	return nil
}

// InTouch reports whether this node is the leader or has lately heard from one, and has a disk that
// works. It never blocks.
func (r *Replica) InTouch() bool {
	node := r.raft.Load()
	if node == nil || r.health.Trouble() != nil {
		return false
	}
	if node.State() == raft.Leader {
		r.ledAt.Store(new(time.Now()))
		return true
	}
	// Having just led counts as contact too. Raft notes a contact only some time after a leader has
	// stepped down, and until then a hand-over must not look like a cut link.
	led := r.ledAt.Load()
	return time.Since(node.LastContact()) <= r.Timeouts.CutOff || led != nil && time.Since(*led) <= r.Timeouts.CutOff
}

// Close stops Raft without telling the other nodes, and releases the port and the files.
func (r *Replica) Close() error {
	r.chores.Wait()
	stopped := !r.Started() || r.stopRaft()
	r.network.close()
	if !stopped { // Raft panics if its log is closed while it runs
		return nil
	}
	return r.files.close()
}
