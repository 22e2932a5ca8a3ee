package persistence

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"
	"google.golang.org/protobuf/proto"
)

const (
	// commitTimeout is how long a proposal may take before its batches are given up on.
	commitTimeout = 1500 * time.Millisecond
	// cutOffAfter is how long a node goes without a leader before it refuses without trying.
	cutOffAfter = time.Second
)

// ErrNoMajority refuses a batch that the cluster did not commit in time.
var ErrNoMajority = errors.New("this node cannot reach a majority of its cluster")

// ClusterOptions says how a node finds the others.
type ClusterOptions struct {
	// Address is where this node listens for the others, and its name among them.
	Address string
	// Peers are the addresses to ask when this node has no Raft state yet, its own included.
	Peers []string
	TLS   *tls.Config
	// SnapshotAfter is how many log entries earn a snapshot; 0 is the default.
	SnapshotAfter uint64
	// Version is the program's, as the others show it to operators.
	Version string
	// Settings, if set, returns those that every member should share.
	Settings func() Settings
	// Now, if set, is the node's clock, which is then held against the other members'.
	Now func() time.Time
}

// Replicated is the Store of a cluster member: a batch is done when a majority has synced it and
// this node has applied it. A batch that only checks is confirmed with a majority too, so an answer
// is current whatever the clocks say and however long a node was paused.
type Replicated struct {
	*stateMachine
	ClusterOptions
	folder  *Folder
	files   *raftFiles
	network *network
	queue   *queue
	reads   *queue // of the batches that only check

	raft      atomic.Pointer[raft.Raft] // nil until the node belongs to a cluster
	transport *transport                // set before raft
	ledAt     atomic.Pointer[time.Time] // when this node was last seen to lead
	founding  atomic.Bool               // set while a new cluster waits for its majority
	obstacle  atomic.Pointer[error]     // why the node is in no cluster yet
	behind    atomic.Pointer[error]     // why the cluster's format is not this program's
	roster    rosterKeeper
	changing  sync.Mutex // keeps a change of members together with its checks

	clock         clock
	stalled, full atomic.Bool // of the disk
	surveyed      atomic.Pointer[[]MemberStatus]
	quickest      atomic.Pointer[string] // the member that last confirmed this node's term

	proposer uint64
	sequence uint64   // the queue's writer owns this
	waiting  sync.Map // of *proposed, by sequence

	stopping context.Context
	stop     context.CancelFunc
	chores   sync.WaitGroup
}

// proposed is a group of batches on its way through the log.
type proposed struct {
	group   []pending
	started time.Time
	timeout *time.Timer
}

// OpenReplicated starts a member. It returns at once; the node finds its cluster in the background.
func OpenReplicated(folder *Folder, o Options, c ClusterOptions) (_ *Replicated, err error) {
	s := &Replicated{ClusterOptions: c, folder: folder, proposer: rand.Uint64()}
	s.stopping, s.stop = context.WithCancel(context.Background())
	s.clock.own = c.Now
	d, err := openDatabase(o)
	if err != nil {
		return nil, err
	}
	s.queue, s.reads = startQueue(s.propose), startQueue(s.confirm)
	defer func() {
		if err != nil {
			err = errors.Join(err, s.Close())
		}
	}()
	if s.stateMachine, err = newStateMachine(d); err != nil {
		return nil, err
	}
	s.onApplied, s.onRestore = s.settleOwn, func() { s.abandonAll(ErrNoMajority) }
	s.onFormat = folder.raiseFormat
	if s.files, err = openRaftFiles(folder, d); err != nil {
		return nil, err
	}
	if s.network, err = listen(c.Address, c.TLS, &peerService{s}); err != nil {
		return nil, err
	}
	member, err := s.files.hasState()
	if err != nil {
		return nil, err
	}
	if !member {
		s.chores.Go(s.findCluster)
	} else if err := s.startRaft(); err != nil {
		return nil, err
	}
	// Not sooner: a member that is starting would say that it has no cluster, and let an empty peer found one.
	go s.network.accept(o.Log)
	s.every(healthPoll, s.watchDisk())
	return s, nil
}

// Reachable returns ErrNoMajority when a commit is not worth trying. It never blocks.
func (s *Replicated) Reachable() error {
	r := s.raft.Load()
	if r == nil || s.founding.Load() {
		return ErrNoMajority
	}
	return s.inTouch(r)
}

// inTouch counts leading as contact. Raft itself notes the contact only some time after it has
// stepped down, and a hand-over must not look like a cut link until then.
func (s *Replicated) inTouch(r *raft.Raft) error {
	if s.diskTrouble() != nil {
		return ErrNoMajority
	}
	if r.State() == raft.Leader {
		s.ledAt.Store(new(time.Now()))
		return nil
	}
	if led := s.ledAt.Load(); time.Since(r.LastContact()) > cutOffAfter && (led == nil || time.Since(*led) > cutOffAfter) {
		return ErrNoMajority
	}
	return nil
}

func (s *Replicated) Commit(b *Batch, done func(error)) {
	switch {
	case s.diskTrouble() != nil: // the queue's writer may be stuck
		done(cmp.Or(s.Err(), ErrNoMajority))
	case len(b.Ops) == 0 && s.ClusterFormat() >= 2: // a leader of format 1 confirms reads only through the log
		s.reads.add(b, done)
	default:
		s.queue.add(b, done)
	}
}

// propose offers a group to the leader until one takes it. The group is answered when this node
// applies it. An offer may be repeated: the first copy in the log decides, and later ones are skipped.
func (s *Replicated) propose(group []pending) {
	group, batches := s.admit(group)
	if len(group) == 0 {
		return
	}
	s.sequence++
	started := time.Now()
	sequence, deadline := s.sequence, started.Add(commitTimeout)
	entry, err := proto.Marshal(&Proposal{Proposer: s.proposer, Sequence: sequence, Batches: batches})
	if err != nil {
		s.answer(group, started, nil, err)
		return
	}
	s.waiting.Store(sequence, &proposed{group, started, time.AfterFunc(commitTimeout, func() { s.settle(sequence, nil, ErrNoMajority) })})
	for {
		r := s.raft.Load()
		if r == nil || s.inTouch(r) != nil || time.Now().After(deadline) {
			s.settle(sequence, nil, ErrNoMajority)
			return
		}
		if _, open := s.waiting.Load(sequence); !open || s.offer(r, entry, deadline) == nil {
			return
		}
		time.Sleep(retryGap)
	}
}

func (s *Replicated) offer(r *raft.Raft, entry []byte, deadline time.Time) error {
	leader, _ := r.LeaderWithID()
	switch string(leader) {
	case "":
		return raft.ErrNotLeader
	case s.Address:
		return s.await(r.Apply(entry, commitTimeout))
	}
	request := &ProposeRequest{s.network.cluster(), entry, Format}
	if s.ClusterFormat() < 2 {
		return s.network.call(string(leader), deadline, "Propose", request, new(bool))
	}
	var point CommitPoint
	err := s.network.call(string(leader), deadline, "Append", request, &point)
	if err == nil {
		s.transport.learn(point)
	}
	return err
}

func (s *Replicated) settleOwn(p *Proposal, stored []bool) {
	if p.Proposer == s.proposer {
		s.settle(p.Sequence, stored, nil)
	}
}

func (s *Replicated) settle(sequence uint64, stored []bool, err error) {
	if found, open := s.waiting.LoadAndDelete(sequence); open {
		p := found.(*proposed)
		p.timeout.Stop()
		s.answer(p.group, p.started, stored, err)
	}
}

// abandonAll gives up on the proposals whose first copy this node may never see.
func (s *Replicated) abandonAll(why error) {
	s.waiting.Range(func(sequence, _ any) bool {
		s.settle(sequence.(uint64), nil, why)
		return true
	})
}

// Close stops the node without a word to the others; Drain comes first in a graceful stop.
func (s *Replicated) Close() error {
	s.stop()
	s.chores.Wait()
	s.queue.close()
	s.reads.close()
	r := s.raft.Load()
	stopped := r == nil || s.stopRaft(r)
	s.abandonAll(ErrClosed)
	if s.network != nil {
		s.network.close()
	}
	var err error
	if s.files != nil && stopped { // Raft panics if its log is closed under it
		err = s.files.log.Close()
	}
	return cmp.Or(s.close(), err)
}
