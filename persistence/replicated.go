package persistence

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"time"

	"tipstack/persistence/internal/disk"
	"tipstack/persistence/internal/membership"
	"tipstack/persistence/internal/replica"
)

// Format is the newest data format that this program knows. The data format covers the folder's layout,
// the keys, the records and what nodes say to one another. Every format reads the records of the ones before.
const Format = disk.Format

// MaxSkew is how far a node's clock may be from the majority's.
const MaxSkew = membership.MaxSkew

var (
	// ErrNoMajority refuses a batch that the cluster did not commit in time.
	ErrNoMajority = replica.ErrNoMajority
	// ErrStalled is the trouble of a node whose disk hangs.
	ErrStalled = disk.ErrStalled
)

// Settings are what every member should share: Flags by name, and the fingerprints of the master Keys.
// They hold no secret.
type Settings membership.Settings

// MemberStatus is one member as an operator sees it.
type MemberStatus membership.MemberStatus

// Progress is a node's own place in Raft: its State, its Term and the last entry that it has Applied.
type Progress replica.Progress

// ClusterOptions says how a node finds the others.
type ClusterOptions struct {
	// Address is where the others reach this node. It is also the node's name among them.
	Address string
	// Bind is the HOST:PORT on which this node listens, if that is not Address.
	Bind string
	// Peers are the addresses to ask while this node has no Raft state, its own included.
	Peers []string
	TLS   *tls.Config
	// SnapshotAfter is how many log entries lie between two Raft snapshots. 0 means the default.
	SnapshotAfter uint64
	// Version is the program's version, which the other nodes show to operators.
	Version string
	// Settings, if set, returns the settings that every member should share.
	Settings func() Settings
	// Now, if set, is the node's clock, which is then compared with those of the other members.
	Now func() time.Time
}

// Replicated is the Store of a cluster member. Get and Scan read this node's own copy of the data, which
// may lag. Commit is what makes an answer safe, whatever the clocks say and however long a node was paused.
//
// Replicated only joins these parts:
//
//	database         this node's copy of the records
//	proposer         turns batches that write into log entries
//	logApplier       applies committed log entries to the database
//	replica.Replica  Raft
//	membership.Node  who is in the cluster, and whether this node is fit to serve
type Replicated struct {
	*database
	releasedStateMachine
	ClusterOptions

	proposer *proposer
	reads    *queue // of the batches that only check versions
	replica  *replica.Replica
	node     *membership.Node
	stop     context.CancelFunc
}

// peerCalls is every net/rpc method that a node answers.
type peerCalls struct {
	replica.LogCalls
	membership.MemberCalls
}

// OpenReplicated starts a member. It returns at once, and the node finds its cluster in the background.
func OpenReplicated(folder *Folder, o Options, c ClusterOptions) (*Replicated, error) {
	return openReplicated(folder, o, c, replica.DefaultTimeouts)
}

func openReplicated(folder *Folder, o Options, c ClusterOptions, timeouts replica.Timeouts) (*Replicated, error) {
	if folder.Forked() {
		return nil, folder.CheckAddress(c.Address)
	}
	d, err := openDatabase(o, tuneStore)
	if err != nil {
		return nil, err
	}
	applier, err := newLogApplier(d, folder.raiseFormat)
	if err != nil {
		return nil, errors.Join(err, d.close())
	}
	stopping, stop := context.WithCancel(context.Background())
	s := &Replicated{database: d, releasedStateMachine: applier.machine, ClusterOptions: c, stop: stop}
	s.replica, err = replica.Open(stopping, replica.Config{
		Address: c.Address, Bind: c.Bind, TLS: c.TLS, Folder: folder.raftFolder(), Machine: applier.machine,
		SnapshotAfter: c.SnapshotAfter, Timeouts: timeouts, OnFork: folder.markForked,
	})
	if err != nil {
		stop()
		return nil, errors.Join(err, d.close())
	}
	s.proposer, s.reads = startProposer(d, s.replica), startQueue(s.confirmReads)
	applier.onApplied, applier.onSkipped = s.proposer.answerApplied, func() { s.proposer.abandonAll(ErrNoMajority) }

	config := membership.Config{
		Replica: s.replica, Store: membershipStore{applier, s.proposer}, Label: membershipLabel{folder},
		Health: d.db.Health, Log: o.Log, Peers: c.Peers, Version: c.Version, Now: c.Now,
	}
	if c.Settings != nil {
		config.Settings = func() membership.Settings { return membership.Settings(c.Settings()) }
	}
	s.node = membership.New(stopping, config)
	// Other nodes are answered only after Start. Before it, a member would say that it has no cluster, and
	// so let an empty peer found a second one.
	if err = s.node.Start(); err == nil {
		err = s.replica.Serve(peerCalls{s.replica.Calls(), s.node.Calls()})
	}
	if err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

// Commit implements Store. A batch that writes is done when a majority has synced it and this node has
// applied it. A batch that only checks versions is a read: see confirmReads.
func (s *Replicated) Commit(b *Batch, done func(error)) {
	if err := s.node.CheckFormat(); err != nil {
		done(err)
	} else if len(b.Ops) > 0 {
		s.proposer.commit(b, done)
	} else {
		s.addUnlessDiskTrouble(s.reads, b, done)
	}
}

// confirmReads answers a group of batches that only check versions. Their callers have already read
// records from this node's copy, and now ask whether those records are current. confirmReads waits until
// this copy has every write that the cluster acknowledged before the batches came (internal/replica/reads.go
// says how), and then compares the versions. A caller that is told ErrStale reads again.
//
// The whole group shares one exchange with the leader. Batches that come meanwhile form the next group.
func (s *Replicated) confirmReads(group []pending) {
	err := s.replica.AwaitCurrent()
	for _, p := range group {
		if err != nil {
			p.done(err)
		} else {
			p.done(s.check(p.batch))
		}
	}
}

// Close stops the node without telling the others. In a graceful stop, Drain comes first.
func (s *Replicated) Close() error {
	s.stop()
	s.node.Wait()
	s.proposer.queue.close()
	s.reads.close()
	err := s.replica.Close()
	s.proposer.abandonAll(ErrClosed)
	return cmp.Or(s.close(), err)
}

// Serve keeps this node on the roster whenever it has caught up, and calls onRoster with every new
// roster. Call it once, when the node can take messages.
func (s *Replicated) Serve(onRoster func([]*Member)) {
	s.node.Serve(func(roster membership.Roster) { onRoster(storedRoster(roster).Members) })
}

// Roster returns the live members, as this node last heard of them.
func (s *Replicated) Roster() ([]*Member, error) {
	roster := new(Roster)
	_, err := s.Get(rosterKey, roster)
	return roster.Members, err
}

// Members asks every member how it is.
func (s *Replicated) Members() (members []MemberStatus, err error) {
	found, err := s.node.Members()
	for _, m := range found {
		members = append(members, MemberStatus(m))
	}
	return members, err
}

// Add admits the node at address, which must be running. That node votes once it has caught up.
func (s *Replicated) Add(address string) error { return s.node.Add(address) }

// Remove takes a node out of the cluster, whether that node is running or not.
func (s *Replicated) Remove(address string) error { return s.node.Remove(address) }

// Drain hands this node's partitions and its leadership to the others, and reports whether that worked.
// The node goes on serving.
func (s *Replicated) Drain() bool { return s.node.Drain() }

// Ready returns nil when this node holds partitions, has caught up and hears from a leader. It sends no
// message and writes nothing.
func (s *Replicated) Ready() error { return s.blameFork(s.node.Ready()) }

// Reachable returns ErrNoMajority when a commit is not worth trying. It never blocks.
func (s *Replicated) Reachable() error { return s.node.Reachable() }

// Unfit says why this node must serve no request, or returns nil. It never blocks.
func (s *Replicated) Unfit() error { return s.node.Unfit() }

// Trouble says what is wrong with this node's disk, its clock or its calls to the leader, or returns nil. A
// node in trouble takes no partitions. It never blocks.
func (s *Replicated) Trouble() error { return s.node.Trouble() }

// Hears returns false for a member that did not answer when this node last asked, as it does every second.
func (s *Replicated) Hears(address string) bool { return s.node.Hears(address) }

// Correct returns own, a time from this node's clock. If that clock is off, it returns the majority's time.
func (s *Replicated) Correct(own time.Time) time.Time { return s.node.Correct(own) }

// ClusterFormat returns the newest format that this node may write. It never goes down. While it is
// below 2, the node serves nothing: Commit, Reachable, Unfit and Ready all return errors.
func (s *Replicated) ClusterFormat() int { return s.replica.ClusterFormat() }

// Behind says why the cluster is not at this program's format yet, or returns nil if it is.
func (s *Replicated) Behind() error { return s.node.Behind() }

// Progress returns this node's own place in Raft.
func (s *Replicated) Progress() Progress { return Progress(s.replica.Progress()) }
