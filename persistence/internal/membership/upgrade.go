package membership

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"tipstack/persistence/internal/disk"
	"tipstack/persistence/internal/replica"
)

// In a rolling upgrade, the cluster keeps its older data format for as long as any member runs the older
// program or cannot be reached. Until then every node can be rolled back. When all members run this
// program, the leader raises the format.

// Behind says why the cluster is not at this program's format yet, or returns nil if it is.
func (n *Node) Behind() error {
	if n.Replica.ClusterFormat() == disk.Format {
		return nil
	}
	if why := n.behind.Load(); why != nil && *why != nil {
		return *why
	}
	return errors.New("its members have not all confirmed the new version yet")
}

// followUpgrade runs after each survey. It notes which members hold the format back, and on the leader
// it raises the format when none does.
func (n *Node) followUpgrade(members []MemberStatus) {
	format := n.Replica.ClusterFormat()
	if format == disk.Format {
		return
	}
	why := whoIsBehind(members)
	if was := n.behind.Swap(&why); why != nil && (was == nil || *was == nil || (*was).Error() != why.Error()) {
		n.Log.Info("the cluster keeps its older data format for now", "format", format, "why", why)
	}
	var err error
	switch {
	case !n.Replica.Leads():
	case format < disk.OldestClusterFormat:
		err = n.raiseFromFormat1()
	case why == nil:
		err = n.raiseFormat(format)
	}
	if err != nil {
		n.Log.Warn("the cluster's data format was not raised yet", "error", err)
	}
}

// whoIsBehind names the members that hold the format back, or returns nil if there are none.
func whoIsBehind(members []MemberStatus) error {
	var reasons []string
	for _, m := range members {
		if !m.Reachable {
			reasons = append(reasons, m.Address+" cannot be reached")
		} else if m.Format < disk.Format {
			reasons = append(reasons, m.Address+" runs an older tipstack")
		}
	}
	if reasons == nil {
		return nil
	}
	return errors.New(strings.Join(reasons, ", and "))
}

// raiseFormat first has every member raise the format in its label, so that the older program refuses
// the folder. Only then does it commit the new format. So no member can be rolled back onto a log that
// holds entries of the new format, not even entries that the member has yet to apply.
func (n *Node) raiseFormat(from int) error {
	n.changing.Lock()
	defer n.changing.Unlock()
	request := &LabelRequest{n.Replica.Cluster(), disk.Format}
	for _, server := range n.Replica.Servers() {
		if err := n.Replica.Call(server.Address, time.Now().Add(replica.ChangeTimeout), "Label", request, new(bool)); err != nil {
			return fmt.Errorf("%s: %w", server.Address, err)
		}
	}
	if err := n.Store.RaiseFormat(from, disk.Format); err != nil {
		return err
	}
	n.Log.Info("every member is upgraded, so the cluster's data format was raised", "format", disk.Format)
	return nil
}
