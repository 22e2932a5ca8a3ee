package persistence

import (
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/hashicorp/raft"
)

// findCluster runs on a node without Raft state, until it has joined a cluster or founded one.
func (s *Replicated) findCluster() {
	var said string
	for {
		err := s.joinOrFound()
		if err == nil {
			return
		}
		if err.Error() != said {
			said = err.Error()
			s.obstacle.Store(&err)
			s.Log.Warn("not in a cluster yet", "why", said)
		}
		select {
		case <-s.stopping.Done():
			return
		case <-time.After(200 * time.Millisecond):
		}
	}
}

// joinOrFound founds a cluster only when every peer has said that it belongs to none. So a node
// whose disk was emptied cannot found a second one, whichever of the others are down.
func (s *Replicated) joinOrFound() error {
	var withData, obstacles []string
	for _, peer := range s.Peers {
		status, err := s.network.statusOf(peer)
		switch {
		case err != nil:
			obstacles = append(obstacles, fmt.Sprintf("waiting for %s: %v", peer, err))
		case status.Leader != "":
			return s.join(status)
		case status.Cluster != "":
			obstacles = append(obstacles, peer+" belongs to a cluster that has no leader: if that lasts, start its other members, unless it is an old member that a recovery has left behind")
		case !slices.Equal(slices.Sorted(slices.Values(status.Peers)), slices.Sorted(slices.Values(s.Peers))):
			obstacles = append(obstacles, peer+" has other --peers: a new cluster needs one list on every node")
		case status.Format < Format:
			obstacles = append(obstacles, peer+" runs an older tipstack: a new cluster needs one version on every node")
		case status.HasData:
			withData = append(withData, peer)
		}
	}
	if len(obstacles) > 0 {
		return errors.New(strings.Join(obstacles, "; "))
	}
	if len(withData) > 1 {
		return fmt.Errorf("%v each hold data of their own, which cannot be merged: give all but one an empty folder", withData)
	}
	if founder := append(withData, slices.Min(s.Peers))[0]; founder != s.Address {
		return fmt.Errorf("waiting for %s to found the cluster", founder)
	}
	return s.found()
}

// found starts the log with a snapshot of this node's data, which is how the others receive it. They start
// without a vote and get one when they have caught up.
func (s *Replicated) found() error {
	member := &membership{Cluster: rand.Text(), Address: s.Address}
	if err := s.folder.relabel(func(l *label) { l.Member, l.Format = member, Format }); err != nil {
		return err
	}
	var members raft.Configuration
	for _, peer := range s.Peers {
		server := raft.Server{Suffrage: raft.Nonvoter, ID: raft.ServerID(peer), Address: raft.ServerAddress(peer)}
		if peer == s.Address {
			server.Suffrage = raft.Voter
		}
		members.Servers = append(members.Servers, server)
	}
	if err := s.forgetLog(&Op{Key: appliedKey, Version: 1}, formatOp(Format)); err != nil {
		return err
	}
	snapshot, err := s.Snapshot()
	if err != nil {
		return err
	}
	defer snapshot.Release()
	_, encoder := raft.NewInmemTransport("")
	sink, err := s.files.snapshots.Create(raft.SnapshotVersionMax, 1, 1, members, 1, encoder)
	if err != nil {
		return err
	}
	if err := snapshot.Persist(sink); err != nil {
		return err
	}
	s.Log.Info("founded a cluster", "peers", s.Peers)
	return s.startRaft()
}

// join has the leader take away this address's vote before Raft starts: a node that has forgotten
// what it acknowledged could otherwise help to elect a leader that lacks it.
func (s *Replicated) join(cluster NodeStatus) error {
	hasData, err := s.hasData()
	if err != nil {
		return err
	}
	if was := s.folder.currentLabel().Member; hasData && (was == nil || was.Cluster != cluster.Cluster) {
		return errors.New("the peers have a cluster already, and joining would erase this folder's data: start this node with an empty folder")
	}
	if err := s.askLeader(cluster, resetMember, s.Address); err != nil {
		return fmt.Errorf("the leader %s did not admit this node: %w", cluster.Leader, err)
	}
	if hasData {
		s.Log.Warn("this member's Raft files are gone, so it has given up its vote until the cluster's data has replaced its own")
	}
	// After a crash, an index from another log would pass for having restored the first snapshot.
	if err := s.forgetLog(); err != nil {
		return err
	}
	// The folder takes the cluster's format, so that during an upgrade this node can be rolled back too.
	member := &membership{Cluster: cluster.Cluster, Address: s.Address}
	if err := s.folder.relabel(func(l *label) { l.Member, l.Format = member, max(cluster.ClusterFormat, 1) }); err != nil {
		return err
	}
	if err := s.resetRaftFiles(); err != nil {
		return err
	}
	// It may have promised up to this term before it forgot, and must follow no earlier leader.
	if err := s.files.log.SetUint64(termKey, max(cluster.Term, 1)); err != nil {
		return err
	}
	s.Log.Info("joined a cluster", "leader", cluster.Leader)
	return s.startRaft()
}

// resetRaftFiles replaces the empty log with one of the folder's format.
func (s *Replicated) resetRaftFiles() error {
	if err := errors.Join(s.files.log.Close(), removeRaftFiles(s.folder, s.database)); err != nil {
		return err
	}
	files, err := openRaftFiles(s.folder, s.database)
	if err == nil {
		s.files = files
	}
	return err
}

// hasData reports whether anybody has registered.
func (d *database) hasData() (found bool, err error) {
	err = d.Scan(Accounts, func(Record) (bool, error) {
		found = true
		return false, nil
	})
	return found, err
}
