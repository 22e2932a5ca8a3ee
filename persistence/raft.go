package persistence

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"
	"time"

	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
	"go.etcd.io/bbolt"

	"tipstack/internal/durable"
)

const (
	heartbeatTimeout = 600 * time.Millisecond
	// networkTimeout bounds one exchange with a peer, and so the time to notice a silent one.
	networkTimeout = 1500 * time.Millisecond
)

// raftFiles are a member's log and snapshots.
type raftFiles struct {
	log       *raftboltdb.BoltStore
	snapshots *raft.FileSnapshotStore
}

func openRaftFiles(folder *Folder, log *slog.Logger) (*raftFiles, error) {
	if err := durable.MkdirAll(folder.raftDir()); err != nil {
		return nil, err
	}
	snapshots, err := raft.NewFileSnapshotStoreWithLogger(folder.raftDir(), 1, raftLog(log))
	if err != nil {
		return nil, err
	}
	entries, err := raftboltdb.New(raftboltdb.Options{
		Path: filepath.Join(folder.raftDir(), "log.db"),
		// The list of free pages is rebuilt at start. Entries are still synced.
		BoltOptions: &bbolt.Options{NoFreelistSync: true, FreelistType: bbolt.FreelistMapType},
	})
	if err != nil {
		return nil, fmt.Errorf("cannot open the Raft log: %w", err)
	}
	return &raftFiles{entries, snapshots}, nil
}

func (f *raftFiles) hasState() (bool, error) { return raft.HasExistingState(f.log, f.log, f.snapshots) }

// latestSnapshot has index 0 when there is none.
func (f *raftFiles) latestSnapshot() (*raft.SnapshotMeta, error) {
	all, err := f.snapshots.List()
	if err != nil || len(all) == 0 {
		return new(raft.SnapshotMeta), err
	}
	return all[0], nil
}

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
	c := raft.DefaultConfig()
	c.LocalID, c.Logger = raft.ServerID(s.Address), raftLog(s.Log)
	c.HeartbeatTimeout, c.ElectionTimeout, c.LeaderLeaseTimeout = heartbeatTimeout, heartbeatTimeout, heartbeatTimeout
	// With no further entry to tell it, a follower learns of a commit only after this.
	c.CommitTimeout = 3 * time.Millisecond
	c.BatchApplyCh, c.ShutdownOnRemove = true, false
	c.SnapshotThreshold = cmp.Or(s.SnapshotAfter, 16384)
	c.TrailingLogs = c.SnapshotThreshold / 4
	c.SnapshotInterval = time.Second
	c.NoSnapshotRestoreOnStart = s.applied.Load() >= snapshot.Index

	cached, err := raft.NewLogCache(512, s.files.log)
	if err != nil {
		return err
	}
	s.transport = raft.NewNetworkTransportWithConfig(&raft.NetworkTransportConfig{
		Stream: s.network.raftStream(member.Cluster, s.ClusterFormat), MaxPool: 3, Timeout: networkTimeout, Logger: c.Logger,
		MaxRPCsInFlight: 1, // no pipeline: its sender can block for good after a refused append
	})
	r, err := raft.NewRaft(c, s.stateMachine, cached, s.files.log, s.files.snapshots, s.transport)
	if err != nil {
		return errors.Join(fmt.Errorf("cannot start Raft: %w", err), s.transport.Close())
	}
	s.founding.Store(!mostMembersVote(r))
	s.raft.Store(r)
	s.chores.Go(func() { s.dropSilentMembers(r) })
	return nil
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
