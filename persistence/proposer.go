package persistence

import (
	"math/rand/v2"
	"sync"
	"time"

	"google.golang.org/protobuf/proto"

	"tipstack/persistence/internal/replica"
)

// proposer is the write path of a cluster member. It packs each group of waiting batches into one
// Proposal, and has the leader add that to the Raft log. It answers the batches when this node has applied
// the proposal, because only then is it known whether their checks held.
type proposer struct {
	database *database
	replica  *replica.Replica
	queue    *queue

	// id is random for each run of a node. With a sequence number, it names a proposal.
	id       uint64
	sequence uint64   // of the latest proposal; only the queue's goroutine uses it
	waiting  sync.Map // of *proposedGroup, by sequence
}

// proposedGroup is a group of batches on its way through the log.
type proposedGroup struct {
	batches []pending
	started time.Time
	timeout *time.Timer
}

func startProposer(d *database, r *replica.Replica) *proposer {
	p := &proposer{database: d, replica: r, id: rand.Uint64()}
	p.queue = startQueue(p.proposeInParts)
	return p
}

func (p *proposer) commit(b *Batch, done func(error)) {
	p.database.addUnlessDiskTrouble(p.queue, b, done)
}

// proposeInParts divides a group, so that no log entry is larger than replica.MaxBytes. A batch is stored whole
// or not at all, so one that is larger than that gets an entry of its own.
func (p *proposer) proposeInParts(group []pending) {
	for len(group) > 0 {
		n := replica.Fitting(group, func(waiting pending) int { return proto.Size(waiting.batch) })
		p.propose(group[:n])
		group = group[n:]
	}
}

// propose returns once a leader has taken the group, or the group has been given up on.
func (p *proposer) propose(group []pending) {
	group, batches := p.database.admit(group)
	if len(group) == 0 {
		return
	}
	p.sequence++
	sequence, started, limit := p.sequence, time.Now(), p.replica.Timeouts.Commit
	entry, err := proto.Marshal(&Proposal{Proposer: p.id, Sequence: sequence, Batches: batches})
	if err != nil {
		p.database.answer(group, started, nil, err)
		return
	}
	p.waiting.Store(sequence, &proposedGroup{group, started, time.AfterFunc(limit, func() { p.answer(sequence, nil, ErrNoMajority) })})
	unanswered := func() bool {
		_, waits := p.waiting.Load(sequence)
		return waits
	}
	if err := p.replica.Append(entry, started.Add(limit), unanswered); err != nil {
		p.answer(sequence, nil, err)
	}
}

// answerApplied is told of every proposal that this node has applied, and answers those that it made.
func (p *proposer) answerApplied(applied *Proposal, stored []bool) {
	if applied.Proposer == p.id {
		p.answer(applied.Sequence, stored, nil)
	}
}

// answer answers a group, unless it has been answered already.
func (p *proposer) answer(sequence uint64, stored []bool, err error) {
	if found, waits := p.waiting.LoadAndDelete(sequence); waits {
		group := found.(*proposedGroup)
		group.timeout.Stop()
		p.database.answer(group.batches, group.started, stored, err)
	}
}

// abandonAll answers every waiting group with an error. It is for when this node may never see those
// proposals applied: when it stops, and when a Raft snapshot takes the place of some entries.
func (p *proposer) abandonAll(why error) {
	for sequence := range p.waiting.Range {
		p.answer(sequence.(uint64), nil, why)
	}
}
