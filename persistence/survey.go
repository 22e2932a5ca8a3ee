package persistence

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/hashicorp/raft"
)

// surveyEvery is how often a node asks the members how they are, once all is well with it.
const surveyEvery = time.Second

// MemberStatus is one member as an operator sees it.
type MemberStatus struct {
	Address                  string
	Leader, Voter, Reachable bool
	// Lag is how many log entries it is behind the member that has applied the most.
	Lag uint64
	// Version is its program's, or empty, and Format the newest data format that this reads.
	Version string
	Format  int
	// Trouble is why it has stepped aside, and Differs names its settings that are not this node's.
	Trouble, Differs string
	// Keys are those of its Settings, with spaces between them.
	Keys string
	// Unanswered is why it could not be asked.
	Unanswered error

	clock reading
}

// Members asks every member how it is.
func (s *Replicated) Members() ([]MemberStatus, error) {
	r := s.raft.Load()
	if r == nil {
		if why := s.obstacle.Load(); why != nil {
			return nil, fmt.Errorf("this node is not in a cluster yet: %w", *why)
		}
		return nil, errors.New("this node is not in a cluster yet: it is asking its peers")
	}
	leader, _ := r.LeaderWithID()
	all := servers(r)
	members, applied := make([]MemberStatus, len(all)), make([]uint64, len(all))
	var asking sync.WaitGroup
	for i, server := range all {
		asking.Go(func() {
			asked := time.Now()
			status, err := s.statusOf(string(server.ID))
			applied[i] = status.Applied
			members[i] = MemberStatus{
				Address: string(server.ID), Leader: server.Address == leader, Voter: server.Suffrage == raft.Voter,
				Reachable: err == nil && (status.Cluster == "" || status.Cluster == s.network.cluster()) && time.Since(asked) < 2*networkTimeout,
				Version:   status.Version, Format: max(status.Format, 1), Trouble: status.Trouble, Differs: s.differences(status.Settings),
				Keys: strings.Join(status.Settings.Keys, " "), Unanswered: err, clock: reading{status.Now, time.Now()},
			}
		})
	}
	asking.Wait()
	for i := range members {
		members[i].Lag = slices.Max(applied) - applied[i]
	}
	return members, nil
}

func (s *Replicated) statusOf(address string) (status NodeStatus, err error) {
	if address == s.Address {
		err = (&peerService{s}).Status(true, &status)
		return status, err
	}
	return s.network.statusOf(address)
}

// surveyor returns the chore that compares this node with the others: their clocks, settings and formats.
func (s *Replicated) surveyor() func() {
	var last time.Time
	differed := map[string]string{}
	return func() {
		if time.Since(last) < surveyEvery && s.clock.trouble() == nil {
			return
		}
		last = time.Now()
		members, err := s.Members()
		if err != nil {
			return
		}
		s.surveyed.Store(&members)
		s.compareClocks(members)
		for _, m := range members {
			if m.Reachable && m.Differs != differed[m.Address] {
				if differed[m.Address] = m.Differs; m.Differs != "" {
					s.Log.Warn("a member has other settings, and a request may be served with either", "member", m.Address, "difference", m.Differs)
				}
			}
		}
		s.followUpgrade(members)
	}
}

func (s *Replicated) compareClocks(members []MemberStatus) {
	var readings []reading
	var silent, voters int
	for _, m := range members {
		if !m.Voter {
			continue
		}
		if voters++; m.Reachable && m.clock.shown.IsZero() {
			silent++
		} else if m.Reachable {
			readings = append(readings, m.clock)
		}
	}
	s.clock.compare(readings, silent, voters)
}

// Hears is false of a member that did not answer this node's last survey.
func (s *Replicated) Hears(address string) bool {
	members := s.surveyed.Load()
	return members == nil || !slices.ContainsFunc(*members, func(m MemberStatus) bool { return m.Address == address && !m.Reachable })
}
