package membership

import (
	"fmt"
	"slices"
	"strings"

	"tipstack/persistence/internal/disk"
	"tipstack/persistence/internal/replica"
)

// This program does not run beside the program of format 1, so such a cluster cannot be upgraded one node
// at a time. Its operator stops every node, and starts this program on them. Then:
//
//  1. Each node waits, without Raft, until a majority of the voters runs this program. So far its
//     folder is as the old program left it, and the old program can be started on it again.
//  2. The node raises the format in its label, which shuts the old program out. It migrates its Raft log
//     and starts Raft.
//  3. The first leader raises the cluster's format to disk.OldestClusterFormat. No node serves before
//     it has applied that entry.
//  4. From there the cluster goes on as after any upgrade: see upgrade.go.
//
// Steps 1 to 3 do not wait for a member that is down. If that member returns with the old program, no
// upgraded node runs Raft with it, and it cannot form a majority without them.

// stopAllAdvice tells an operator what to do about a cluster of format 1.
const stopAllAdvice = "stop every node of the cluster, then start them all with this version of tipstack"

// errOldFormat refuses all service until step 3. It is also what an empty node has until it is sent the
// cluster's data.
var errOldFormat = notYet(fmt.Sprintf("this node waits for its cluster's data to reach format %d", disk.OldestClusterFormat))

// CheckFormat returns nil once the cluster has a format that this program serves. The result never goes
// back to an error. It never blocks.
func (n *Node) CheckFormat() error {
	if n.Replica.ClusterFormat() < disk.OldestClusterFormat {
		return errOldFormat
	}
	return nil
}

// leaveFormat1 is one attempt at steps 1 and 2.
func (n *Node) leaveFormat1(servers replica.Servers) error {
	if err := checkMajorityUpgraded(n.Replica.Cluster(), servers.Voters(), n.Peers, n.askStatus); err != nil {
		return err
	}
	if err := n.Label.RaiseFormat(disk.OldestClusterFormat); err != nil {
		return err
	}
	return n.startRaft(n.Replica.Start)
}

// checkMajorityUpgraded returns nil if a majority of the voters runs this program, or if the cluster has
// left format 1 without this node. In the second case this node's list of voters may be out of date, so
// the peers are asked too.
func checkMajorityUpgraded(cluster string, voters, peers []string, ask func(address string) (NodeStatus, error)) error {
	var missing []string
	for _, address := range slices.Compact(slices.Sorted(slices.Values(slices.Concat(voters, peers)))) {
		switch status, err := ask(address); {
		case err == nil && status.Cluster == cluster && status.ClusterFormat >= disk.OldestClusterFormat:
			return nil
		case !slices.Contains(voters, address):
		case err != nil:
			missing = append(missing, address+" cannot be reached")
		case status.Format < disk.Format:
			missing = append(missing, address+" runs an older tipstack")
		case status.Cluster != cluster:
			missing = append(missing, address+" does not hold this cluster's data")
		}
	}
	if len(voters)-len(missing) > len(voters)/2 {
		return nil
	}
	return fmt.Errorf("the cluster has data format 1, and cannot be upgraded one node at a time: %s. Until a majority runs this version, "+
		"this node serves nothing, and the older version can be started on its folder again (%s)", stopAllAdvice, strings.Join(missing, ", and "))
}

// raiseFromFormat1 is step 3, and runs on the leader.
func (n *Node) raiseFromFormat1() error {
	err := n.Store.RaiseFormat(1, disk.OldestClusterFormat)
	if err == nil {
		n.Log.Info("a majority is upgraded, so the cluster has left data format 1")
	}
	return err
}
