package main

import (
	"context"
	"errors"
	"io"
	"slices"
	"strings"

	"tipstack/actors"
	"tipstack/persistence"
)

// checkCluster answers `tipstack cluster status --check`. It prints the status, and fails if the cluster is unwell.
func (n *node) checkCluster(_ context.Context, out io.Writer, _ string) error {
	members, err := n.replica.Members()
	if err != nil {
		return err
	}
	roster, err := n.replica.Roster()
	if err != nil {
		return err
	}
	var printed strings.Builder
	if err := n.printCluster(io.MultiWriter(out, &printed), members); err != nil {
		return err
	}
	problems := memberProblems(members, actors.Shares(roster), n.replica.ClusterFormat())
	// Whatever the status warns of counts, so that the two can never disagree.
	for line := range strings.Lines(printed.String()) {
		if text, isWarning := strings.CutPrefix(line, "Warning: "); isWarning {
			problems = append(problems, strings.TrimRight(text, ".\n"))
		}
	}
	if len(problems) > 0 {
		return errors.New("the cluster is unwell: " + strings.Join(problems, "; "))
	}
	return nil
}

// memberProblems says what is wrong in the table of members. An unfinished upgrade is not a problem.
func memberProblems(members []persistence.MemberStatus, shares map[string]int, format int) (problems []string) {
	if !slices.ContainsFunc(members, func(m persistence.MemberStatus) bool { return m.Leader && m.Reachable }) {
		problems = append(problems, "no leader answers")
	}
	for _, m := range members {
		switch {
		case !m.Reachable:
			problems = append(problems, m.Address+" is unreachable")
		case m.Format < format:
			problems = append(problems, m.Address+" runs a tipstack that is too old")
		case !m.Voter:
			problems = append(problems, m.Address+" is still joining")
		case shares[m.Address] == 0:
			problems = append(problems, m.Address+" has no partitions")
		}
	}
	return problems
}
