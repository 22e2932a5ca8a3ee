package replica

import (
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"
)

// This file shows and changes who takes part in Raft, and shows who leads.

// ChangeTimeout bounds one change of the list of servers.
const ChangeTimeout = 5 * time.Second

// Server is one member in Raft's configuration.
type Server struct {
	Address string
	Voter   bool
}

// Servers is Raft's configuration: every member of the cluster, running or not.
type Servers []Server

func serversOf(c raft.Configuration) (all Servers) {
	for _, server := range c.Servers {
		all = append(all, Server{string(server.ID), server.Suffrage == raft.Voter})
	}
	return all
}

// Find reports whether an address is a member, and whether that member votes.
func (all Servers) Find(address string) (member, voter bool) {
	i := slices.IndexFunc(all, func(s Server) bool { return s.Address == address })
	return i >= 0, i >= 0 && all[i].Voter
}

// Voters returns the addresses of the members that vote.
func (all Servers) Voters() (addresses []string) {
	for _, server := range all {
		if server.Voter {
			addresses = append(addresses, server.Address)
		}
	}
	return addresses
}

// Servers returns the members as this node knows them, or none before Start.
func (r *Replica) Servers() Servers {
	if !r.Started() {
		return nil
	}
	return serversOf(r.raft.Load().GetConfiguration().Configuration())
}

// StoredServers reads the members from the Raft files. It is for a node that has not started Raft.
func (r *Replica) StoredServers() (Servers, error) {
	configuration, err := r.files.latestConfiguration()
	return serversOf(configuration), err
}

// Progress is a node's own place in Raft.
type Progress struct {
	// State is follower, candidate or leader, or joining before Raft has started.
	State         string
	Term, Applied uint64
}

// Progress returns this node's place in Raft.
func (r *Replica) Progress() Progress {
	node := r.raft.Load()
	if node == nil {
		return Progress{State: "joining"}
	}
	return Progress{strings.ToLower(node.State().String()), node.CurrentTerm(), node.AppliedIndex()}
}

// Leader returns the leader's address, or "" if this node knows of no leader.
func (r *Replica) Leader() string {
	if !r.Started() {
		return ""
	}
	leader, _ := r.raft.Load().LeaderWithID()
	return string(leader)
}

// Leads reports whether this node believes that it is the leader.
func (r *Replica) Leads() bool { return r.Started() && r.raft.Load().State() == raft.Leader }

// AddNonvoter adds a member that has no vote. Like the three methods after it, it works only on the leader.
func (r *Replica) AddNonvoter(address string) error {
	return r.await(r.raft.Load().AddNonvoter(raft.ServerID(address), raft.ServerAddress(address), 0, ChangeTimeout))
}

// Promote gives a member a vote.
func (r *Replica) Promote(address string) error {
	return r.await(r.raft.Load().AddVoter(raft.ServerID(address), raft.ServerAddress(address), 0, ChangeTimeout))
}

// Demote takes a member's vote away.
func (r *Replica) Demote(address string) error {
	return r.await(r.raft.Load().DemoteVoter(raft.ServerID(address), 0, ChangeTimeout))
}

// Remove takes a member out of the cluster.
func (r *Replica) Remove(address string) error {
	return r.await(r.raft.Load().RemoveServer(raft.ServerID(address), 0, ChangeTimeout))
}

// WatchHeartbeats calls onSilent for each heartbeat that this node, as the leader, fails to deliver, if
// isSilent agrees. isSilent is told how long ago the member last answered and how long this node has
// led, and must not block. Call WatchHeartbeats after Start. It returns when the node stops.
func (r *Replica) WatchHeartbeats(isSilent func(unheardFor, leadingFor time.Duration) bool, onSilent func(address string)) {
	failures := make(chan raft.Observation, 16)
	var electedAt atomic.Pointer[time.Time]
	electedAt.Store(new(time.Time))
	r.raft.Load().RegisterObserver(raft.NewObserver(failures, false, func(o *raft.Observation) bool {
		if state, ok := o.Data.(raft.RaftState); ok && state == raft.Leader {
			electedAt.Store(new(time.Now()))
		}
		failed, ok := o.Data.(raft.FailedHeartbeatObservation)
		return ok && isSilent(time.Since(failed.LastContact), time.Since(*electedAt.Load()))
	}))
	for {
		select {
		case <-r.stopping.Done():
			return
		case o := <-failures:
			onSilent(string(o.Data.(raft.FailedHeartbeatObservation).PeerID))
		}
	}
}
