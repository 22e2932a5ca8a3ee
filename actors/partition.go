package actors

import (
	"container/list"
	"sync/atomic"

	"github.com/asynkron/protoactor-go/actor"

	"tipstack/actors/pb"
)

const (
	// idleTicks is the number of ticks in Config.IdleAfter.
	idleTicks = 4
	// maxBacklog bounds one entity's mailbox, so that a hot one leaves room for the others.
	maxBacklog = 1024
)

type (
	tick struct{}
	// vacant tells a partition that its child found nothing stored.
	vacant struct{ child *child }
)

type identity struct {
	kind pb.Envelope_Kind
	id   string
}

// child is an entity actor as its partition knows it.
type child struct {
	identity
	backlog atomic.Int32
	mailbox mailbox

	pid    *actor.PID
	usedAt int // in ticks
}

// partition spawns, supervises and stops the entities whose ids hash to it, and routes to them.
type partition struct {
	*System
	children map[identity]*list.Element
	byUse    list.List // of *child, the last used in front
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
		if c := unwrap(ctx, m); c.body == errUpgrading {
			c.answer(errUpgrading)
		} else {
			p.route(ctx, c)
		}
	case vacant:
		if e := p.children[m.child.identity]; e != nil && e.Value == m.child {
			p.retire(ctx, e)
		}
	case tick:
		p.ticks++
		for e := p.byUse.Back(); e != nil && p.ticks-e.Value.(*child).usedAt > idleTicks; e = p.byUse.Back() {
			p.retire(ctx, e)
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
	// A flood with a leaked key must not keep out its revocation. An account sends one call at a time.
	if to.backlog.Load() >= maxBacklog && c.to.Carried == nil {
		c.answer(ErrOverloaded)
		return
	}
	to.backlog.Add(1)
	ctx.Send(to.pid, c)
}

func (p *partition) spawn(ctx actor.Context, who identity) *list.Element {
	if len(p.children) >= max(1, p.MaxLive/partitionCount) {
		p.retire(ctx, p.byUse.Back())
	}
	c := &child{identity: who}
	c.pid = ctx.Spawn(actor.PropsFromProducer(func() actor.Actor { return newEntity(p.System, c) },
		actor.WithMailbox(func() actor.Mailbox { return &c.mailbox }), actor.WithDispatcher(p.dispatcher)))
	p.live.Add(1)
	p.children[who] = p.byUse.PushFront(c)
	return p.children[who]
}

// retire stops a child once it has answered all it was sent. A later message spawns a new one, and
// if the two overlap, the store's version check keeps them in step.
func (p *partition) retire(ctx actor.Context, e *list.Element) {
	c := p.byUse.Remove(e).(*child)
	delete(p.children, c.identity)
	p.live.Add(-1)
	ctx.Poison(c.pid)
}
