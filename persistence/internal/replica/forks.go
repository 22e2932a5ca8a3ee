package replica

import (
	"errors"
	"fmt"
	"net/rpc"
	"slices"
	"strings"
	"sync"
	"time"
)

// A cluster forks when a majority commits without entries that an earlier majority had committed. It takes
// a member that has forgotten them, as one does that is started from an old copy of its folder. Either
// history may then hold the only copy of a write, so neither may overwrite the other:
//
//   - A leader sends nothing to a member before it has checked that its own log holds all which the member
//     has applied. The member takes nothing from a leader that has not asked. See admission.go.
//   - Every second, each node compares its history with every other member's. A node stops for good when
//     a majority has another history. Who leads does not count, since the odd one out can win an election.
//     While neither side has a majority, neither can commit, and nobody stops.
const compareEvery = time.Second

// HistoryRequest asks a member to compare its history with the sender's.
type HistoryRequest struct {
	Cluster, From string
	Latest        Stretch
	// Unapplied is what the sender's log would add to its history.
	Unapplied []Stretch
	// LeadsIn is the sender's term if it asks as a leader that is about to send entries, and otherwise 0.
	LeadsIn uint64
}

// HistoryReply is a member's answer to a HistoryRequest.
type HistoryReply struct {
	Address string
	// Verdict is Unknown if the member has not come as far as the sender. The sender then goes by Latest.
	Verdict Verdict
	Latest  Stretch
	// Unapplied is what the member's log would add to its history.
	Unapplied []Stretch
	Voters    []string
	Term      uint64
	// Holds is the index of the member's last entry, and Committed of the last that it knows to be committed.
	Holds, Committed uint64
}

// Finding tells a member what the sender has found in a comparison with it.
type Finding struct {
	Cluster, From string
	// DiffersAt, unless 0, is an index at which the two histories differ.
	DiffersAt uint64
	// Otherwise the member has been rolled back. It once had this term, and the entries up to this index.
	Term, Index uint64
}

// Comparison is what this node knows of another member's history.
type Comparison struct {
	Address string
	Verdict Verdict
	// Index is the entry at which the histories were compared.
	Index uint64
	// RolledBack is set for a voter that holds less than it had acknowledged.
	RolledBack bool
}

// History compares the sender's history with this node's.
func (c LogCalls) History(request *HistoryRequest, reply *HistoryReply) error {
	r := c.r
	if err := r.CheckCall(request.Cluster); err != nil {
		return err
	}
	node := r.raft.Load()
	*reply = HistoryReply{
		Address: r.Address, Verdict: r.Machine.history.compare(request.Latest), Latest: r.Machine.history.latest(),
		Voters: r.Servers().Voters(), Committed: node.CommitIndex(), Holds: r.holds(), Unapplied: r.unapplied(),
	}
	if _, shared := r.Machine.history.findSharedTerm(reply.Unapplied, request.Unapplied); shared {
		reply.Verdict = Differs
	}
	reply.Term = node.CurrentTerm() // read last, so that no entry above is from a later term
	if request.LeadsIn > 0 && reply.Verdict != Differs {
		r.peers.edit(request.From, func(p *peer) { p.askedIn = max(p.askedIn, request.LeadsIn) })
	}
	return nil
}

// Tell passes on a Finding.
func (c LogCalls) Tell(finding *Finding, _ *bool) error {
	if err := c.r.CheckCall(finding.Cluster); err != nil {
		return err
	}
	if finding.DiffersAt > 0 {
		c.r.noteComparison(Comparison{Address: finding.From, Verdict: Differs, Index: finding.DiffersAt})
	} else {
		c.r.noteRolledBack(finding)
	}
	return nil
}

// lacksMethod reports whether a call failed because the other node runs a program of format 2.
func lacksMethod(err error) bool {
	refusal, answered := errors.AsType[rpc.ServerError](err)
	return answered && strings.HasPrefix(string(refusal), "rpc: can't find method")
}

// compareWith compares this node with one member, and tells the member if something is wrong.
func (r *Replica) compareWith(address string, leadsIn uint64) (Comparison, HistoryReply, error) {
	var reply HistoryReply
	request := &HistoryRequest{Cluster: r.Cluster(), From: r.Address, Latest: r.Machine.history.latest(), Unapplied: r.unapplied(), LeadsIn: leadsIn}
	known := r.peers.get(address).acknowledged // read before the call, so that the reply cannot be older
	deadline := time.Now().Add(r.Timeouts.Exchange)
	err := r.Call(address, deadline, "History", request, &reply)
	if err == nil && reply.Address != address {
		err = fmt.Errorf("%s answered in place of %s", reply.Address, address)
	}
	if err != nil {
		// A member that has stopped because of a fork is shown as forked until it answers again.
		r.peers.edit(address, func(p *peer) {
			if p.comparison.Verdict != Differs {
				p.comparison = Comparison{}
			}
		})
		return Comparison{}, HistoryReply{}, err
	}

	found := Comparison{Address: address, Verdict: reply.Verdict, Index: request.Latest.Last}
	if found.Verdict == Unknown {
		found.Verdict, found.Index = r.Machine.history.compare(reply.Latest), reply.Latest.Last
	}
	if index, shared := r.Machine.history.findSharedTerm(request.Unapplied, reply.Unapplied); shared {
		found.Verdict, found.Index = Differs, index
	}
	finding := &Finding{Cluster: r.Cluster(), From: r.Address}
	_, voter := r.Servers().Find(address)
	if found.Verdict == Differs {
		finding.DiffersAt = found.Index
	} else if index := known.indexDueIn(reply.Term); voter && (reply.Term < known.term || reply.Holds < index) {
		found.RolledBack, finding.Term, finding.Index = true, known.term, index
	} else {
		r.noteAcknowledged(address, acknowledged{term: reply.Term, committed: reply.Committed})
	}
	r.noteComparison(found)
	if found.Verdict == Differs || found.RolledBack {
		_ = r.Call(address, deadline, "Tell", finding, new(bool)) // repeated with the next comparison
	}
	return found, reply, nil
}

func (r *Replica) noteComparison(now Comparison) {
	var was Comparison
	r.peers.edit(now.Address, func(p *peer) { was, p.comparison = p.comparison, now })
	if now.Verdict == Differs && was.Verdict != Differs {
		r.log.Error("the cluster has forked: a member has applied other writes than this node, and the side without a majority stops. "+
			"Keep every folder, since each side may hold the only copy of some writes", "member", now.Address, "entry", now.Index)
	}
	if now.RolledBack && !was.RolledBack {
		r.log.Warn("a member has come back with less than it had acknowledged, and has no vote until it has caught up", "member", now.Address)
	}
}

// Comparisons returns the latest comparison with each other member.
func (r *Replica) Comparisons() (all []Comparison) {
	for _, server := range r.Servers() {
		if server.Address != r.Address {
			found := r.peers.get(server.Address).comparison
			found.Address = server.Address
			all = append(all, found)
		}
	}
	return all
}

// compareHistories is the chore that compares this node with every other member, and stops this node if it
// is the one that has forked.
func (r *Replica) compareHistories() {
	servers := r.Servers()
	found, replies := make([]Comparison, len(servers)), make([]HistoryReply, len(servers))
	var asking sync.WaitGroup
	for i, server := range servers {
		if server.Address != r.Address {
			asking.Go(func() { found[i], replies[i], _ = r.compareWith(server.Address, 0) })
		}
	}
	asking.Wait()
	var rivals []string
	var theirVoters [][]string
	for i, comparison := range found {
		if comparison.Verdict == Differs {
			rivals, theirVoters = append(rivals, comparison.Address), append(theirVoters, replies[i].Voters)
		}
	}
	if isOutvoted(rivals, servers.Voters(), theirVoters) {
		r.stopForked(strings.Join(rivals, " and "))
	}
}

// isOutvoted reports whether a node must give way to its rivals, the members that have another history. It
// must if it can have no majority without them, and they have one without it. The two sides may disagree
// on who votes, so the rivals' majority counts by anybody's list.
func isOutvoted(rivals, voters []string, theirVoters [][]string) bool {
	rivalsIn := func(list []string) int {
		return len(slices.DeleteFunc(slices.Clone(list), func(voter string) bool { return !slices.Contains(rivals, voter) }))
	}
	rivalsRule := func(list []string) bool { return rivalsIn(list) > len(list)/2 }
	mayRule := len(voters)-rivalsIn(voters) > len(voters)/2
	return !mayRule && (rivalsRule(voters) || slices.ContainsFunc(theirVoters, rivalsRule))
}

// CheckRejoin returns nil if a leader has all that this node has applied. It is for a member that has lost
// its Raft files but not its store, which the leader's copy is about to replace. The leader must have
// committed an entry, so that it is known to have a majority.
func (r *Replica) CheckRejoin(cluster, leader string) error {
	request := &HistoryRequest{Cluster: cluster, From: r.Address, Latest: r.Machine.history.latest()}
	if request.Latest.Last == 0 {
		return nil
	}
	var reply HistoryReply
	if err := r.Call(leader, time.Now().Add(r.Timeouts.Exchange), "History", request, &reply); err != nil || reply.Verdict == Same {
		return err
	}
	if reply.Verdict == Differs || r.Machine.history.compare(reply.Latest) == Differs {
		r.stopForked("the leader " + leader)
	}
	return errForked
}

// stopForked fails this node for good. From then on it serves nothing, and is silent in Raft.
func (r *Replica) stopForked(rivals string) {
	if r.Machine.db.Sync() == nil { // so that a backup of the folder has all that was applied
		_ = r.health.Fail(r.OnFork(rivals))
	}
}
