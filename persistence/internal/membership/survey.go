package membership

import (
	"errors"
	"slices"
	"strings"
	"sync"
	"time"
)

// In a survey, a node asks every member for its status. surveyEvery is the time between two surveys.
// While the node's clock is unchecked or off, it surveys more often.
const surveyEvery = time.Second

// ErrOtherCluster is why a member counts as unanswered if the node at its address is in another cluster.
var ErrOtherCluster = errors.New("the node at this address belongs to another cluster")

// MemberStatus is one member as an operator sees it.
type MemberStatus struct {
	Address                  string
	Leader, Voter, Reachable bool
	// Lag is how many log entries this member is behind the member that has applied the most.
	Lag uint64
	// Version is the version of the member's program, or empty.
	Version string
	// Format is the newest data format that the member's program reads.
	Format int
	// Trouble is why the member has stepped aside. Differs names its settings that are not this node's.
	Trouble, Differs string
	// Keys are the fingerprints of the member's master keys, with spaces between them.
	Keys string
	// Unanswered is why the member could not be asked.
	Unanswered error

	clock      clockReading
	cannotCall string
}

// Members asks every member how it is.
func (n *Node) Members() ([]MemberStatus, error) {
	if !n.Replica.Started() {
		return nil, n.whyNotStarted()
	}
	leader, servers := n.Replica.Leader(), n.Replica.Servers()
	members, applied := make([]MemberStatus, len(servers)), make([]uint64, len(servers))
	var asking sync.WaitGroup
	for i, server := range servers {
		asking.Go(func() {
			asked := time.Now()
			status, err := n.statusOf(server.Address)
			if err == nil && status.Cluster != "" && status.Cluster != n.Replica.Cluster() {
				status, err = NodeStatus{}, ErrOtherCluster
			}
			// An answer seems this late only if this process was paused. Its clock reading is then too old to use.
			late := time.Since(asked) >= 2*n.Replica.Timeouts.Exchange
			applied[i] = status.Applied
			members[i] = MemberStatus{
				Address: server.Address, Leader: server.Address == leader, Voter: server.Voter,
				Reachable: err == nil && !late,
				Version:   status.Version, Format: max(status.Format, 1), Trouble: status.Trouble, Differs: n.settings().differences(status.Settings),
				Keys: strings.Join(status.Settings.Keys, " "), Unanswered: err, clock: clockReading{status.Now, time.Now()}, cannotCall: status.CannotCall,
			}
		})
	}
	asking.Wait()
	for i := range members {
		members[i].Lag = slices.Max(applied) - applied[i]
	}
	return members, nil
}

// statusOf is askStatus without a call to this node itself.
func (n *Node) statusOf(address string) (NodeStatus, error) {
	if address == n.address {
		return n.ownStatus()
	}
	return n.askStatus(address)
}

// surveyor returns the chore that compares this node with the others: their clocks, settings and formats.
func (n *Node) surveyor() func() {
	var last time.Time
	logged := map[string]string{} // the difference in settings that was last logged, by member
	return func() {
		if time.Since(last) < surveyEvery && n.clock.trouble() == nil {
			return
		}
		last = time.Now()
		term := n.Replica.Progress().Term
		members, err := n.Members()
		if err != nil {
			return
		}
		n.lastSurvey.Store(&members)
		n.compareClocks(members)
		n.noteLeadersAnswer(members, term)
		n.heedFollowers(members)
		for _, m := range members {
			if m.Reachable && m.Differs != logged[m.Address] {
				if logged[m.Address] = m.Differs; m.Differs != "" {
					n.Log.Warn("a member has other settings, and a request may be served with either", "member", m.Address, "difference", m.Differs)
				}
			}
		}
		n.followUpgrade(members)
	}
}

func (n *Node) compareClocks(members []MemberStatus) {
	var readings []clockReading
	var voters int
	for _, m := range members {
		if !m.Voter {
			continue
		}
		voters++
		if m.Reachable && !m.clock.shown.IsZero() {
			readings = append(readings, m.clock)
		}
	}
	n.clock.compare(readings, voters)
}

// Hears returns false for a member that did not answer this node's last survey.
func (n *Node) Hears(address string) bool {
	members := n.lastSurvey.Load()
	return members == nil || !slices.ContainsFunc(*members, func(m MemberStatus) bool { return m.Address == address && !m.Reachable })
}
