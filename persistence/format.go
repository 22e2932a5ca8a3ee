package persistence

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/hashicorp/raft"
)

// Format is the newest data format that this program knows. It covers the folder's layout, the keys,
// the records and what nodes say to one another. Every format reads the records of the ones before.
const Format = 3

// errUpgrade marks what only a newer program can read.
var errUpgrade = errors.New("upgrade tipstack")

// ClusterFormat is the newest format that this node may write. It never goes down.
func (s *Replicated) ClusterFormat() int { return int(s.format.Load()) }

// Behind says why the cluster is not at this program's format yet, or returns nil if it is.
func (s *Replicated) Behind() error {
	if s.ClusterFormat() == Format {
		return nil
	}
	if why := s.behind.Load(); why != nil && *why != nil {
		return *why
	}
	return errors.New("its members have not all confirmed the new version yet")
}

// followUpgrade notes which members are behind, and on the leader raises the format when none is.
func (s *Replicated) followUpgrade(members []MemberStatus) {
	if s.ClusterFormat() == Format {
		return
	}
	why := whoIsBehind(members)
	if was := s.behind.Swap(&why); why != nil && (was == nil || *was == nil || (*was).Error() != why.Error()) {
		s.Log.Info("the cluster keeps its older data format for now", "format", s.ClusterFormat(), "why", why)
	}
	if r := s.raft.Load(); why == nil && r.State() == raft.Leader {
		if err := s.raiseFormat(r); err != nil {
			s.Log.Warn("the cluster's data format was not raised yet", "error", err)
		}
	}
}

func whoIsBehind(members []MemberStatus) error {
	var reasons []string
	for _, m := range members {
		if !m.Reachable {
			reasons = append(reasons, m.Address+" cannot be reached")
		} else if m.Format < Format {
			reasons = append(reasons, m.Address+" runs an older tipstack")
		}
	}
	if reasons == nil {
		return nil
	}
	return errors.New(strings.Join(reasons, ", and "))
}

// raiseFormat first has every member label its folder, which an older program then refuses. So none
// can be rolled back onto a log that holds newer entries, even ones that it has not applied.
func (s *Replicated) raiseFormat(r *raft.Raft) error {
	s.changing.Lock()
	defer s.changing.Unlock()
	request := &LabelRequest{s.network.cluster(), Format}
	for _, server := range servers(r) {
		if err := s.network.call(string(server.ID), time.Now().Add(changeTimeout), "Label", request, new(bool)); err != nil {
			return fmt.Errorf("%s: %w", server.ID, err)
		}
	}
	if err := CommitAndWait(s, &Batch{Ops: []*Op{formatOp(Format)}}); err != nil {
		return err
	}
	s.Log.Info("every member is upgraded, so the cluster's data format was raised", "format", Format)
	return nil
}

// formatOp stores the format as the version of a record that holds nothing else.
func formatOp(format int) *Op { return &Op{Key: formatKey, Version: Version(format)} }

// checkProgram refuses a node whose program is too old for the cluster. Format 1 states no format.
func (s *Replicated) checkProgram(who string, knows int) error {
	if knows, needed := cmp.Or(knows, 1), s.ClusterFormat(); knows < needed {
		return fmt.Errorf("the cluster has data format %d and the program at %s reads up to %d: %w there", needed, who, knows, errUpgrade)
	}
	return nil
}
