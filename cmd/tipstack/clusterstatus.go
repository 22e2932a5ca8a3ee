package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"

	"tipstack/actors"
	"tipstack/internal/clustertls"
	"tipstack/persistence"
)

// showCluster prints the answer to `tipstack cluster status`.
func (n *node) showCluster(_ context.Context, out io.Writer, _ string) error {
	members, err := n.replica.Members()
	if err != nil {
		return err
	}
	return n.printCluster(out, members)
}

// printCluster prints the tables and the warnings. Each line that starts with "Warning: " fails --check.
func (n *node) printCluster(out io.Writer, members []persistence.MemberStatus) error {
	roster, err := n.replica.Roster()
	if err != nil {
		return err
	}
	shares := actors.Shares(roster)
	slices.SortFunc(members, func(a, b persistence.MemberStatus) int { return strings.Compare(a.Address, b.Address) })
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "MEMBER\tROLE\tLAG\tPARTITIONS")
	for _, m := range members {
		role, lag := "follower", strconv.FormatUint(m.Lag, 10)
		switch {
		case !m.Reachable:
			role, lag = "unreachable", "-"
		case m.Format < n.replica.ClusterFormat():
			role = "refused"
		case m.Leader:
			role = "leader"
		case !m.Voter:
			role = "joining"
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%d\n", m.Address, role, lag, shares[m.Address])
	}
	n.showVersions(table, members)
	n.showHistories(table)
	for _, m := range members {
		if errors.Is(m.Unanswered, clustertls.ErrOtherKey) {
			fmt.Fprintf(table, "\nWarning: %s has a different master key.\n", m.Address)
		}
		if errors.Is(m.Unanswered, persistence.ErrOtherCluster) {
			fmt.Fprintf(table, "\nWarning: %s runs on the folder of another cluster. Move that folder aside, and start the node on a new one.\n", m.Address)
		}
		if wrong, is := errors.AsType[*persistence.WrongNodeError](m.Unanswered); is {
			fmt.Fprintf(table, "\nWarning: %s leads to the node %s.\n", m.Address, wrong.Reached)
		}
		if m.Reachable && m.Trouble != "" {
			fmt.Fprintf(table, "\nWarning: %s has stepped aside: %s.\n", m.Address, m.Trouble)
		}
		if m.Reachable && m.Differs != "" {
			fmt.Fprintf(table, "\nWarning: %s has other settings than this node: %s.\n", m.Address, m.Differs)
		}
	}
	if !slices.ContainsFunc(members, func(m persistence.MemberStatus) bool { return m.Address == n.replica.Address }) {
		fmt.Fprintln(table, "\nWarning: this node is not a member. If it was removed, stop it.")
	}
	if err := n.replica.Reachable(); err != nil {
		fmt.Fprintf(table, "\nWarning: %v, so this may be out of date.\n", err)
	}
	return table.Flush()
}

// showVersions prints the members' versions and the cluster's data format. The versions are a second
// table, because scripts rely on the columns of the first.
func (n *node) showVersions(table io.Writer, members []persistence.MemberStatus) {
	fmt.Fprintln(table, "\nMEMBER\tVERSION\tREADS")
	for _, m := range members {
		version, reads := cmp.Or(m.Version, "unknown"), "1"
		if !m.Reachable {
			version, reads = "-", "-"
		} else if m.Format > 1 {
			reads = fmt.Sprint("1-", m.Format)
		}
		fmt.Fprintf(table, "%s\t%s\t%s\n", m.Address, version, reads)
	}
	format := n.replica.ClusterFormat()
	fmt.Fprintf(table, "\nThe cluster has data format %d.", format)
	if why := n.replica.Behind(); why != nil {
		fmt.Fprintf(table, " It will move to %d by itself, with no way back, but %v.", persistence.Format, why)
	}
	for _, m := range members {
		if m.Reachable && m.Format < format {
			fmt.Fprintf(table, " The tipstack at %s is too old for that, and is refused: upgrade it.", m.Address)
		}
	}
	fmt.Fprintln(table)
}

// showHistories prints how the other members' histories compare with this node's.
func (n *node) showHistories(table io.Writer) {
	histories := n.replica.Histories()
	if len(histories) == 0 {
		return
	}
	slices.SortFunc(histories, func(a, b persistence.HistoryComparison) int { return strings.Compare(a.Address, b.Address) })
	var sameAt []uint64
	for _, h := range histories {
		if h.Verdict == persistence.HistorySame {
			sameAt = append(sameAt, h.Index)
		}
	}
	switch {
	case n.replica.ClusterFormat() < persistence.Format:
		fmt.Fprintln(table, "Histories are not compared at this format.")
	case len(sameAt) == 0:
		fmt.Fprintf(table, "This node's history matches that of 0 of %d other members.\n", len(histories))
	default:
		fmt.Fprintf(table, "This node's history matches that of %d of %d other members, up to entry %d.\n", len(sameAt), len(histories), slices.Min(sameAt))
	}
	for _, h := range histories {
		if h.Verdict == persistence.HistoryDiffers {
			fmt.Fprintf(table, "\nWarning: %s has another history than this node. Keep both folders: each may hold the only copy of some writes. "+
				"Start any member that is down: once one side has a majority, the other stops, and its log says how to choose. "+
				"If no side can get a majority, stop the nodes, and run `tipstack cluster recover` on a copy of each folder to save it.\n", h.Address)
		}
		if h.RolledBack {
			fmt.Fprintf(table, "\nWarning: %s holds less than it had acknowledged, and has no vote until it has caught up.\n", h.Address)
		}
	}
}
