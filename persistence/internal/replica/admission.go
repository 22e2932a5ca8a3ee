package replica

import (
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/hashicorp/raft"
)

// Raft trusts every member to remember what it has acknowledged. This file has the checks that stand
// between Raft and a member that has forgotten something, or that has another history (see forks.go).

var (
	errNotAsked   = errors.New("this node takes entries only from a leader that has compared their histories")
	errForked     = errors.New("the member has applied entries that the leader does not have")
	errRolledBack = errors.New("the member holds less than it had acknowledged, and has no vote until it has caught up")
)

// acknowledged is the least that a member must still have. It is kept only in memory.
type acknowledged struct {
	term uint64
	// committed is the index of a committed entry that the member had. No leader ever takes that away.
	committed uint64
	// stored is the index of the last entry that it took from this node in term. A later leader may
	// replace that entry.
	stored uint64
}

// indexDueIn returns how far the member's log must reach, now that the member is in term.
func (a acknowledged) indexDueIn(term uint64) uint64 {
	if term > a.term {
		return a.committed
	}
	return max(a.committed, a.stored)
}

// peer is what this node has learned of another member since this node started.
type peer struct {
	acknowledged acknowledged
	comparison   Comparison
	// admittedIn is the term in which this node, as the leader, has checked the member. A failed request
	// clears it, because the member may come back with another folder.
	admittedIn uint64
	// askedIn is the term in which the member, as the leader, has checked this node.
	askedIn uint64
	// refusedIn is the term in which the member, as the leader, has tried to replace an applied entry.
	refusedIn uint64
}

type peers struct {
	mu        sync.Mutex
	byAddress map[string]peer
}

func (all *peers) get(address string) peer {
	all.mu.Lock()
	defer all.mu.Unlock()
	return all.byAddress[address]
}

func (all *peers) edit(address string, change func(*peer)) {
	all.mu.Lock()
	defer all.mu.Unlock()
	if all.byAddress == nil {
		all.byAddress = map[string]peer{}
	}
	p := all.byAddress[address]
	change(&p)
	all.byAddress[address] = p
}

func (r *Replica) noteAcknowledged(address string, now acknowledged) {
	r.peers.edit(address, func(p *peer) {
		known := &p.acknowledged
		known.committed = max(known.committed, now.committed)
		if now.term > known.term {
			known.term, known.stored = now.term, now.stored
		} else if now.term == known.term {
			known.stored = max(known.stored, now.stored)
		}
	})
}

// holds returns the index of this node's last entry. After a snapshot, the store can be ahead of the log.
func (r *Replica) holds() uint64 { return max(r.raft.Load().LastIndex(), r.Machine.Applied()) }

// sendAsLeader calls send, which sends entries, a heartbeat or a snapshot, if the member may have them.
func (r *Replica) sendAsLeader(address string, term uint64, send func() error) error {
	err := r.health.Trouble()
	if err == nil && r.peers.get(address).admittedIn != term {
		err = r.admit(address, term)
	}
	if err == nil {
		err = send()
	}
	if err != nil {
		r.peers.edit(address, func(p *peer) { p.admittedIn = 0 })
	}
	return err
}

// admit is the leader's check of a member. It takes the vote of a member that has been rolled back, as it
// does that of an empty one. Such a member asks for its vote again when it has caught up.
func (r *Replica) admit(address string, term uint64) error {
	if !r.Started() {
		return errNotLeading
	}
	found, reply, err := r.compareWith(address, term)
	switch {
	case lacksMethod(err):
	case err != nil:
		return err
	case found.Verdict == Differs:
		return errForked
	case reply.Term > term:
		return nil // this leader has been replaced, which Raft learns from the member's answer
	case !r.logLeadsTo(reply.Latest):
		return errForked
	case found.RolledBack:
		if err := r.Demote(address); err != nil {
			return fmt.Errorf("%w: %w", errRolledBack, err)
		}
	}
	r.peers.edit(address, func(p *peer) { p.admittedIn = term })
	return nil
}

// logLeadsTo reports whether this node's history will include a member's, once it has applied its log. A new
// leader may have applied less than its followers, but its log must have all that they have applied.
func (r *Replica) logLeadsTo(theirs Stretch) bool {
	applied := r.Machine.Applied()
	ours := r.Machine.history.latest()
	if theirs.Last <= ours.Last {
		return r.Machine.history.compare(theirs) != Differs
	}
	return slices.Contains(r.readStretches(applied, ours, theirs.Last), theirs)
}

// isDistrusted reports whether a member must not count toward a majority, though Raft may list it as a voter.
func (r *Replica) isDistrusted(address string) bool {
	found := r.peers.get(address).comparison
	return found.RolledBack || found.Verdict == Differs
}

// noteRolledBack is called when another member has found that this node holds less than it once did.
func (r *Replica) noteRolledBack(finding *Finding) {
	if r.checkMayVote() == nil {
		r.log.Warn("this node holds less than it had acknowledged, so its folder is an old copy. It has no vote until a leader "+
			"has brought it up to date; if too few other members are left for that, see `tipstack cluster recover`",
			"says", finding.From, "holds", r.holds(), "acknowledged", finding.Index)
	}
	r.peers.edit(r.Address, func(p *peer) {
		p.acknowledged.term, p.acknowledged.committed = max(p.acknowledged.term, finding.Term), max(p.acknowledged.committed, finding.Index)
	})
}

// checkMayVote returns an error while this node is known to hold less than it had acknowledged. Its own list
// of members is as old as its log, so Raft alone would let it vote, and stand for election.
func (r *Replica) checkMayVote() error {
	due := r.peers.get(r.Address).acknowledged
	if due != (acknowledged{}) && (r.raft.Load().CurrentTerm() < due.term || r.holds() < due.committed) {
		return errRolledBack
	}
	return nil
}

// checkRequest returns an error if Raft must not see a request that has come in.
func (r *Replica) checkRequest(command any) error {
	if err := r.health.Trouble(); err != nil {
		return err
	}
	switch request := command.(type) {
	case *raft.AppendEntriesRequest:
		offered := append([]*raft.Log{{Index: request.PrevLogEntry, Term: request.PrevLogTerm}}, request.Entries...)
		return r.checkLeader(string(request.ID), request.Term, request.LeaderCommitIndex, offered)
	case *raft.InstallSnapshotRequest:
		return r.checkLeader(string(request.ID), request.Term, 0, []*raft.Log{{Index: request.LastLogIndex, Term: request.LastLogTerm}})
	}
	return r.checkMayVote() // the other requests are about elections
}

// checkLeader refuses a leader that has not compared histories with this node, or whose log has other
// entries than this node has applied. The second check needs no hash, so it works at format 2 as well.
func (r *Replica) checkLeader(leader string, term, committed uint64, offered []*raft.Log) error {
	node := r.raft.Load()
	applied := max(r.Machine.Applied(), node.CommitIndex())
	if term < node.CurrentTerm() {
		return nil // Raft refuses it, and so tells it that it has been replaced
	}
	known := r.peers.get(leader)
	if known.askedIn < term && r.Machine.history.latest().Last > 0 {
		return errNotAsked
	}
	if index := r.firstConflict(offered, applied); index > 0 {
		r.peers.edit(leader, func(p *peer) { p.refusedIn = term })
		r.noteComparison(Comparison{Address: leader, Verdict: Differs, Index: index})
		// A leader that has committed its own entry at that index has a majority for it. That proves nothing
		// if it shares its term with the leader whom this node follows.
		if followed := r.Leader(); committed >= index && (term > node.CurrentTerm() || followed == "" || followed == leader) {
			r.stopForked("the leader " + leader)
		}
		return errForked
	}
	if known.refusedIn == term { // its heartbeats too, or it could lead for ever and commit nothing
		return errForked
	}
	r.noteAcknowledged(leader, acknowledged{term: term, committed: committed})
	return nil
}

// firstConflict returns the index of the first offered entry that would replace an applied one, or 0.
func (r *Replica) firstConflict(offered []*raft.Log, applied uint64) uint64 {
	copied := sync.OnceValue(r.files.copiedUpTo)
	for _, entry := range offered {
		var own raft.Log
		if entry.Index == 0 || entry.Index > applied || r.transport.boundary.log.GetLog(entry.Index, &own) != nil {
			continue
		}
		// What a snapshot has brought was not applied from the log, which may have a deposed leader's entries there.
		if own.Term != entry.Term && entry.Index > copied() {
			return entry.Index
		}
	}
	return 0
}
