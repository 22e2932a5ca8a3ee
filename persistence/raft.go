package persistence

import (
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/hashicorp/raft"
)

const (
	heartbeatTimeout = 500 * time.Millisecond
	// retryGap is the pause before the leader is tried again.
	retryGap = 10 * time.Millisecond
	// networkTimeout bounds one exchange with a peer, and so the time to notice a silent one.
	networkTimeout = 1500 * time.Millisecond
)

func (s *Replicated) startRaft() error {
	member := s.folder.currentLabel().Member
	if member == nil {
		return errors.New("the data folder has Raft state, but its format.json does not say which cluster it is from: start this node with an empty folder")
	}
	if err := s.folder.raiseFormat(s.ClusterFormat()); err != nil { // a crash may have followed a snapshot's arrival
		return err
	}
	snapshot, err := s.files.latestSnapshot()
	if err != nil {
		return err
	}
	if err := s.files.disagreement(snapshot, s.applied.Load()); err != nil {
		return errUnsound(s.folder, err)
	}
	c := raft.DefaultConfig()
	c.LocalID, c.Logger = raft.ServerID(s.Address), raftLogger(s.Log)
	c.HeartbeatTimeout, c.ElectionTimeout, c.LeaderLeaseTimeout = heartbeatTimeout, heartbeatTimeout, heartbeatTimeout
	// With no further entry to tell it, a follower that waits for nothing learns of a commit after this.
	c.CommitTimeout = 100 * time.Millisecond
	if s.folder.currentLabel().Format < 2 { // one of format 1 has no other way to learn of it
		c.CommitTimeout = 3 * time.Millisecond
	}
	c.BatchApplyCh, c.ShutdownOnRemove = true, false
	c.SnapshotThreshold, c.TrailingLogs = math.MaxUint64, s.snapshotAfter()/4 // logTrimmer takes the snapshots
	c.NoSnapshotRestoreOnStart = s.applied.Load() >= snapshot.Index

	s.transport = newTransport(s, raft.NewNetworkTransportWithConfig(&raft.NetworkTransportConfig{
		Stream: s.network.raftStream(member.Cluster, s.ClusterFormat), MaxPool: 3, Timeout: networkTimeout, Logger: c.Logger,
		MaxRPCsInFlight: 1, // no pipeline: its sender can block for good after a refused append
	}))
	log := guardedLog{s.files.log, s.database, s.transport.poke}
	cached, err := raft.NewLogCache(512, log)
	if err != nil {
		return err
	}
	seam := &s.transport.seam
	seam.log = cached
	if err := seam.moveTo(snapshot.Index, snapshot.Term); err != nil {
		return errors.Join(err, s.transport.Close())
	}
	snapshots := &snapshotStore{FileSnapshotStore: s.files.snapshots, dir: s.folder.snapshotsDir(), machine: s.stateMachine, seam: seam}
	r, err := raft.NewRaft(c, s.stateMachine, cached, log, snapshots, s.transport)
	if err != nil {
		return errors.Join(errUnsound(s.folder, fmt.Errorf("cannot start Raft: %w", err)), s.transport.Close())
	}
	go s.transport.run()
	s.founding.Store(!mostMembersVote(r))
	s.raft.Store(r)
	s.chores.Go(func() { s.dropSilentMembers(r) })
	s.every(5*rosterPoll, func() { s.dropMembers(r, "") })
	s.every(time.Second, s.logTrimmer(r, snapshots))
	return nil
}

// await waits for Raft, which may be stuck in its disk, until the node stops or that is found out.
func (s *Replicated) await(future raft.Future) error {
	result := make(chan error, 1)
	go func() { result <- future.Error() }()
	for {
		select {
		case err := <-result:
			return err
		case <-s.stopping.Done():
			return ErrClosed
		case <-time.After(healthPoll):
			if err := s.diskTrouble(); err != nil {
				return err
			}
		}
	}
}

// stopRaft reports whether Raft has let go of its files, which it may never do on a failed disk.
func (s *Replicated) stopRaft(r *raft.Raft) bool {
	shutdown := r.Shutdown()
	_ = s.transport.Close() // never fails; ends the connections on which Raft would wait for silent peers
	stopped := make(chan struct{})
	go func() {
		_ = shutdown.Error() // always nil
		close(stopped)
	}()
	select {
	case <-stopped:
		return true
	case <-s.Failed():
	}
	select {
	case <-stopped:
		return true
	case <-time.After(networkTimeout):
		return false
	}
}

// servers is the cluster's configuration as this node knows it.
func servers(r *raft.Raft) []raft.Server { return r.GetConfiguration().Configuration().Servers }

// suffrage reports whether an address is a member, and whether it votes.
func suffrage(r *raft.Raft, address string) (member, voter bool) {
	for _, server := range servers(r) {
		if string(server.ID) == address {
			return true, server.Suffrage == raft.Voter
		}
	}
	return false, false
}

// mostMembersVote is false in a new cluster, whose founder would otherwise be a majority by itself.
func mostMembersVote(r *raft.Raft) bool { return len(voters(r)) > len(servers(r))/2 }

func voters(r *raft.Raft) (addresses []string) {
	for _, server := range servers(r) {
		if server.Suffrage == raft.Voter {
			addresses = append(addresses, string(server.ID))
		}
	}
	return addresses
}
