package membership

import (
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strings"

	"tipstack/persistence/internal/disk"
)

// joinOrFound is one attempt of a node without Raft state to get into a cluster.
func (n *Node) joinOrFound() error {
	existing, founder, err := findCluster(n.Peers, n.askStatus)
	switch {
	case err != nil:
		return err
	case existing != nil:
		return n.join(*existing)
	case founder != n.address:
		return fmt.Errorf("waiting for %s to found the cluster", founder)
	}
	return n.found()
}

// findCluster asks the peers. It returns the status of a peer whose cluster has a leader, or else the
// peer that is to found a cluster. That is the peer that holds accounts, or the one with the lowest address.
//
// A founder is named only when every peer has said that it belongs to no cluster. So a node whose disk
// was emptied cannot found a second cluster, whichever of the others are down.
func findCluster(peers []string, ask func(address string) (NodeStatus, error)) (existing *NodeStatus, founder string, err error) {
	var withData, obstacles []string
	for _, peer := range peers {
		status, err := ask(peer)
		switch {
		case err != nil:
			obstacles = append(obstacles, fmt.Sprintf("waiting for %s: %v", peer, err))
		case status.Leader != "" && status.ClusterFormat < disk.OldestClusterFormat:
			// Either the cluster is that old, or this peer is new in it and has not been sent its data yet.
			obstacles = append(obstacles, peer+" is at data format 1: if that lasts, "+stopAllAdvice)
		case status.Leader != "":
			return &status, "", nil
		case status.Cluster != "":
			obstacles = append(obstacles, peer+" belongs to a cluster that has no leader: if that lasts, start its other members, unless it is an old member that a recovery has left behind")
		case !slices.Equal(slices.Sorted(slices.Values(status.Peers)), slices.Sorted(slices.Values(peers))):
			obstacles = append(obstacles, peer+" has other --peers: a new cluster needs one list on every node")
		case status.Format < disk.Format:
			obstacles = append(obstacles, peer+" runs an older tipstack: a new cluster needs one version on every node")
		case status.HasData:
			withData = append(withData, peer)
		}
	}
	switch {
	case len(obstacles) > 0:
		return nil, "", errors.New(strings.Join(obstacles, "; "))
	case len(withData) > 1:
		return nil, "", fmt.Errorf("%v each hold data of their own, which cannot be merged: keep every folder, and start all but one of these nodes on a new one", withData)
	case len(withData) == 1:
		return nil, withData[0], nil
	}
	return nil, slices.Min(peers), nil
}

// found starts a new cluster with this node's data. Each other peer gets its vote once it has caught up.
func (n *Node) found() error {
	cluster := rand.Text()
	if err := n.Label.SetMember(cluster, n.address, disk.Format); err != nil {
		return err
	}
	if err := n.Store.PrepareToFound(); err != nil {
		return err
	}
	return n.startRaft(func() error { return n.Replica.Found(cluster, n.Peers) })
}

// join enters the cluster that a peer has described. Before Raft starts, the leader takes away this
// address's vote. This node may have been a member and lost its files, and its vote could then help to
// elect a leader that lacks entries which this node once acknowledged.
func (n *Node) join(peer NodeStatus) error {
	hasData, err := n.Store.HasAccounts()
	if err != nil {
		return err
	}
	if hasData && n.Label.Cluster() != peer.Cluster {
		return errors.New("the peers have a cluster already, and joining would erase this folder's data: keep the folder, and start this node on a new one")
	}
	if err := n.askLeader(peer.Cluster, peer.Leader, resetMember, n.address); err != nil {
		return fmt.Errorf("the leader %s did not admit this node: %w", peer.Leader, err)
	}
	if hasData {
		if err := n.Replica.CheckRejoin(peer.Cluster, peer.Leader); err != nil {
			return fmt.Errorf("this node keeps its data until the leader %s is known to have all of it: %w", peer.Leader, err)
		}
		n.Log.Warn("this member's Raft files are gone, so it has given up its vote until the cluster's data has replaced its own")
	}
	// An applied index from another log must go. After a crash, it would make the node believe that it
	// had already restored the cluster's first snapshot.
	if err := n.Store.PrepareToJoin(); err != nil {
		return err
	}
	// The folder takes the cluster's format, so that during an upgrade this node can be rolled back too.
	if err := n.Label.SetMember(peer.Cluster, n.address, peer.ClusterFormat); err != nil {
		return err
	}
	return n.startRaft(func() error { return n.Replica.Join(peer.Cluster, peer.Leader, peer.Term) })
}
