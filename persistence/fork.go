package persistence

import (
	"errors"
	"fmt"
	"slices"

	"tipstack/persistence/internal/replica"
)

// ErrForked is the failure of a member whose history is not its cluster's. internal/replica/forks.go says
// how a member finds that out.
var ErrForked = errors.New("this member has stopped for good, because its history differs from its cluster's")

// HistoryComparison is what a node knows of another member's history.
type HistoryComparison replica.Comparison

// The values of HistoryComparison.Verdict.
const (
	HistoryUnknown = replica.Unknown
	HistorySame    = replica.Same
	HistoryDiffers = replica.Differs
)

// Histories returns this node's latest comparison with each other member. It compares every second.
func (s *Replicated) Histories() (all []HistoryComparison) {
	for _, found := range s.replica.Comparisons() {
		all = append(all, HistoryComparison(found))
	}
	return all
}

// Forked reports whether the folder is that of a member which has stopped with ErrForked.
func (f *Folder) Forked() bool {
	member := f.currentLabel().Member
	return member != nil && member.ForkedFrom != "" && !member.Recovering
}

// markForked keeps a member from starting on this folder again, and returns what to tell the operator.
func (f *Folder) markForked(rivals string) error {
	member := *f.currentLabel().Member
	member.ForkedFrom = rivals
	return errors.Join(f.errForked(rivals), f.setMember(&member))
}

func (f *Folder) errForked(rivals string) error {
	return fmt.Errorf("%w: it has applied writes that are unknown to %s. That happens when a member is started from an old copy of its folder. "+
		"Do not delete %[3]s, which may hold the only copy of those writes. "+
		"First save both histories: `tipstack backup --data %[3]s --out FILE` here, and `tipstack backup` on a running member. Then choose one. "+
		"To keep the cluster's, move %[3]s aside and start this node on a new folder. "+
		"To keep this member's, stop the others and move their folders aside, run `tipstack cluster recover --data %[3]s`, and start every node again",
		ErrForked, rivals, f.Dir)
}

// blameFork adds to an error that the cluster has forked, if it has. Waiting does not mend that.
func (s *Replicated) blameFork(err error) error {
	if err == nil || !slices.ContainsFunc(s.Histories(), func(h HistoryComparison) bool { return h.Verdict == HistoryDiffers }) {
		return err
	}
	return fmt.Errorf("the cluster has forked, and `tipstack cluster status` says what to do; meanwhile %w", err)
}
