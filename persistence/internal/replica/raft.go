package replica

import (
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/hashicorp/raft"

	"tipstack/persistence/internal/disk"
)

// This file starts and stops the Raft library. A node gets there in one of three ways: Found, Join, or
// Resume followed by Start.

// FoundingIndex is the log index at which a new cluster begins.
const FoundingIndex = 1

// HasState reports whether this node's Raft files show that it has been a member.
func (r *Replica) HasState() (bool, error) {
	return raft.HasExistingState(r.files.log, r.files.log, r.files.snapshots)
}

// Found starts a new cluster whose data is this node's. The store's applied index must be
// FoundingIndex. The log begins with a Raft snapshot, so that the other peers are sent the data. They
// start without a vote.
func (r *Replica) Found(cluster string, peers []string) error {
	var members raft.Configuration
	for _, peer := range peers {
		server := raft.Server{Suffrage: raft.Nonvoter, ID: raft.ServerID(peer), Address: raft.ServerAddress(peer)}
		if peer == r.Address {
			server.Suffrage = raft.Voter
		}
		members.Servers = append(members.Servers, server)
	}
	if err := r.Machine.foundHistory(cluster); err != nil {
		return err
	}
	snapshot, err := r.Machine.Snapshot()
	if err != nil {
		return err
	}
	defer snapshot.Release()
	_, encoder := raft.NewInmemTransport("")
	sink, err := r.files.snapshots.Create(raft.SnapshotVersionMax, FoundingIndex, 1, members, FoundingIndex, encoder)
	if err != nil {
		return err
	}
	if err := snapshot.Persist(sink); err != nil {
		return err
	}
	r.log.Info("founded a cluster", "peers", peers)
	if err := r.Resume(cluster); err != nil {
		return err
	}
	if err := r.Start(); err != nil {
		return err
	}
	return r.standForElection()
}

// standForElection spares the founder, which is the only voter, the wait for a leader that cannot
// exist. The library has no call for this, but it checks for a leader at once when its heartbeat
// timeout is lowered.
func (r *Replica) standForElection() error {
	node := r.raft.Load()
	usual, longer := node.ReloadableConfig(), node.ReloadableConfig()
	longer.HeartbeatTimeout++
	longer.ElectionTimeout++
	return errors.Join(node.ReloadConfig(longer), node.ReloadConfig(usual))
}

// Join starts Raft with an empty log, in a cluster that the leader has admitted this node to. term is
// the cluster's present term. The node may have voted in any term up to that one before it lost its
// files, so it must not follow the leader of an earlier term.
func (r *Replica) Join(cluster, leader string, term uint64) error {
	if err := r.files.reset(); err != nil {
		return err
	}
	if err := r.files.log.SetUint64(termKey, max(term, 1)); err != nil {
		return err
	}
	r.log.Info("joined a cluster", "leader", leader)
	if err := r.Resume(cluster); err != nil {
		return err
	}
	return r.Start()
}

// Resume checks that a member's files agree with each other, and takes up its cluster's id. It changes
// no file.
func (r *Replica) Resume(cluster string) error {
	snapshot, err := r.files.latestSnapshot()
	if err != nil {
		return err
	}
	if err := r.files.checkAgreement(snapshot, r.Machine.Applied()); err != nil {
		return r.Folder.errUntrusted(err)
	}
	r.network.clusterID.Store(&cluster)
	return nil
}

// Start runs Raft, after Resume. If the log is still that of format 1, Start migrates it first.
func (r *Replica) Start() error {
	if err := r.files.migrateLog(); err != nil {
		return err
	}
	snapshot, err := r.files.latestSnapshot()
	if err != nil {
		return err
	}
	if err := r.reapply(snapshot); err != nil {
		return err
	}
	r.Machine.onApplying = r.files.mark.set
	c := r.raftConfig()
	c.NoSnapshotRestoreOnStart = r.Machine.Applied() >= snapshot.Index

	r.transport = newTransport(r, raft.NewNetworkTransportWithConfig(&raft.NetworkTransportConfig{
		Stream: patientStream{r.network.openRaftStream()}, MaxPool: 3, Timeout: r.Timeouts.Exchange, Logger: c.Logger,
		MaxRPCsInFlight: 1, // turns pipelining off: its sender can block for good after a refused append
	}))
	log := haltingLog{r.files.log, r.Machine.db, r.transport.retryCommitNotice}
	cached, err := raft.NewLogCache(512, log)
	if err != nil {
		return err
	}
	boundary := &r.transport.boundary
	boundary.log = cached
	if err := boundary.moveTo(snapshot.Index, snapshot.Term); err != nil {
		return errors.Join(err, r.transport.Close())
	}
	snapshots := &snapshotStore{FileSnapshotStore: r.files.snapshots, dir: r.Folder.snapshotsDir(), machine: r.Machine, boundary: boundary}
	node, err := raft.NewRaft(c, r.Machine, cached, log, snapshots, r.transport)
	if err != nil {
		return errors.Join(r.Folder.errUntrusted(fmt.Errorf("cannot start Raft: %w", err)), r.transport.Close())
	}
	r.raft.Store(node)
	go r.transport.run()
	r.every(compareEvery, r.compareHistories)
	r.every(time.Second, r.storeSyncer())
	r.every(time.Second, r.logTrimmer(snapshots))
	return nil
}

func (r *Replica) raftConfig() *raft.Config {
	c := raft.DefaultConfig()
	c.LocalID, c.Logger = raft.ServerID(r.Address), raftLogger(r.log)
	c.HeartbeatTimeout, c.ElectionTimeout, c.LeaderLeaseTimeout = r.Timeouts.Heartbeat, r.Timeouts.Heartbeat, r.Timeouts.Heartbeat
	// When no new entry follows, the leader tells its followers of a commit after this long. A follower
	// that waits for the commit hears of it sooner: see transport.noteCommit.
	c.CommitTimeout = 100 * time.Millisecond
	c.BatchApplyCh, c.ShutdownOnRemove = true, false
	c.SnapshotThreshold = math.MaxUint64 // never: logTrimmer takes the snapshots
	c.TrailingLogs = r.SnapshotAfter / 4
	return c
}

// Started reports whether Raft has been started.
func (r *Replica) Started() bool { return r.raft.Load() != nil }

// await waits for Raft's answer. Raft may be stuck in a write to the disk, so await gives up when the
// disk hangs or has failed, and when the node stops.
func (r *Replica) await(future raft.Future) error {
	result := make(chan error, 1)
	go func() { result <- future.Error() }()
	for {
		select {
		case err := <-result:
			return err
		case <-r.stopping.Done():
			return disk.ErrClosed
		case <-time.After(diskCheckEvery):
			if err := r.health.Trouble(); err != nil {
				return err
			}
		}
	}
}

// stopRaft reports whether Raft has let go of its files. On a failed disk it may never do so.
func (r *Replica) stopRaft() bool {
	shutdown := r.raft.Load().Shutdown()
	_ = r.transport.Close() // never fails; ends the connections on which Raft would wait for silent peers
	stopped := make(chan struct{})
	go func() {
		_ = shutdown.Error() // always nil
		close(stopped)
	}()
	select {
	case <-stopped:
		return true
	case <-r.health.Failed():
	}
	select {
	case <-stopped:
		return true
	case <-time.After(r.Timeouts.Exchange):
		return false
	}
}
