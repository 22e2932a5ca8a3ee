package actors

import (
	"container/list"
	"sync/atomic"

	"github.com/asynkron/protoactor-go/actor"

	"tipstack/actors/internal/placement"
	"tipstack/actors/pb"
)

const (
	// idleTicks is the number of ticks in Config.IdleAfter.
	idleTicks = 4
	// maxBacklog is how many calls may wait in one entity's mailbox, so that a busy entity leaves room for the
	// others.
	maxBacklog = 1024
)

type (
	// tick tells a partition to stop its idle children.
	tick struct{}
	// nothingStored tells a partition that a child has no snapshot, and so can be stopped at once.
	nothingStored struct{ child *child }
)

type identity struct {
	kind pb.Envelope_Kind
	id   string
}

// child is an entity actor as its partition knows it.
type child struct {
	identity
	backlog atomic.Int32 // the calls in its mailbox
	mailbox mailbox

	pid    *actor.PID
	usedAt int // in ticks
}

// partition spawns, supervises and stops the entities whose ids hash to it, and routes to them.
type partition struct {
	*System
	children map[identity]*list.Element
	byUse    list.List // of *child, the most recently used first
	ticks    int
}

func newPartition(s *System) *partition {
	return &partition{System: s, children: map[identity]*list.Element{}}
}

func (p *partition) Receive(ctx actor.Context) {
	switch m := ctx.Message().(type) {
	case *call:
		p.route(ctx, m)
	case *pb.Parcel:
		if c := callFromParcel(ctx, m); c.body == errUpgrading {
			c.answer(errUpgrading)
		} else {
			p.route(ctx, c)
		}
	case nothingStored:
		if e := p.children[m.child.identity]; e != nil && e.Value == m.child {
			p.stopChild(ctx, e)
		}
	case tick:
		p.ticks++
		for e := p.byUse.Back(); e != nil && p.ticks-e.Value.(*child).usedAt > idleTicks; e = p.byUse.Back() {
			p.stopChild(ctx, e)
		}
	case *actor.Restarting, *actor.Stopping:
		p.live.Add(-int64(len(p.children)))
	}
}

func (p *partition) route(ctx actor.Context, c *call) {
	who := identity{c.to.Kind, c.to.Id}
	e := p.children[who]
	if e == nil {
		e = p.spawn(ctx, who)
	}
	p.byUse.MoveToFront(e)
	to := e.Value.(*child)
	to.usedAt = p.ticks
	// A call from the creator's own account is let in even when the mailbox is full, so that a flood with a leaked
	// key cannot block the key's revocation. This stays bounded: an account sends one call at a time.
	if to.backlog.Load() >= maxBacklog && c.to.Carried == nil {
		c.answer(ErrOverloaded)
		return
	}
	to.backlog.Add(1)
	ctx.Send(to.pid, c)
}

func (p *partition) spawn(ctx actor.Context, who identity) *list.Element {
	if len(p.children) >= max(1, p.MaxLive/placement.PartitionCount) {
		p.stopChild(ctx, p.byUse.Back())
	}
	c := &child{identity: who}
	c.pid = ctx.Spawn(actor.PropsFromProducer(func() actor.Actor { return newEntity(p.System, c) },
		actor.WithMailbox(func() actor.Mailbox { return &c.mailbox }), actor.WithDispatcher(p.dispatcher)))
	p.live.Add(1)
	p.children[who] = p.byUse.PushFront(c)
	return p.children[who]
}

// stopChild stops a child once it has answered everything that it was sent. A later message spawns a new child. If
// the two overlap, the store's version check keeps them consistent.
func (p *partition) stopChild(ctx actor.Context, e *list.Element) {
	c := p.byUse.Remove(e).(*child)
	delete(p.children, c.identity)
	p.live.Add(-1)
	ctx.Poison(c.pid)
}
