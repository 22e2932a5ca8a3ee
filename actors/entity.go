package actors

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"sync/atomic"

	"github.com/asynkron/protoactor-go/actor"
	"google.golang.org/protobuf/proto"

	"tipstack/actors/account"
	"tipstack/actors/creator"
	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/persistence"
)

// entity is the actor around a state. It loads the snapshot, runs one rule for each message, and
// commits before it answers. Every commit, even of a turn that wrote nothing, checks the snapshot's
// version, so a second copy of an entity can neither write nor answer from an old state.
type entity struct {
	*System
	self    *child
	key     persistence.Key
	state   turn.State
	version persistence.Version
	// loaded is cleared, from any goroutine, when state may differ from the store.
	loaded atomic.Bool
}

func newEntity(s *System, self *child) *entity {
	return &entity{System: s, self: self}
}

// pending is a turn that has yet to wait for its commit, which a sender's goroutine must not do: the
// wait can outlast the sender's patience.
type pending struct {
	*call
	effects *turn.Effects
	verdict proto.Message
}

func (e *entity) Receive(ctx actor.Context) {
	switch m := ctx.Message().(type) {
	case *call:
		e.self.backlog.Add(-1)
		defer e.answerPanic(m)
		if m.abandoned() {
			m.answer(errNoAnswer)
		} else if err := e.serve(m); err != nil {
			m.answer(e.fail(err))
		}
	case *pending:
		e.self.backlog.Add(-1)
		defer e.answerPanic(m.call)
		m.answer(e.commit(m))
	default:
		return
	}
	if e.version == persistence.Absent && e.self.backlog.Load() == 0 {
		ctx.Send(ctx.Parent(), vacant{e.self})
	}
}

func (e *entity) answerPanic(c *call) {
	if cause := recover(); cause != nil {
		e.Log.Error("an actor panicked", "cause", fmt.Sprint(cause), "stack", string(debug.Stack()))
		c.answer(errInternal)
		panic(cause) // the partition restarts this actor, with its mailbox and without its state
	}
}

func (e *entity) load() (err error) {
	if e.self.kind == pb.Envelope_ACCOUNT {
		e.key, e.state = persistence.AccountKey(e.self.id), account.New()
	} else {
		e.key, e.state = persistence.CreatorKey(e.self.id), creator.New()
	}
	e.version, err = e.Store.Get(e.key, e.state.Snapshot())
	return err
}

func (e *entity) fail(err error) *pb.Refusal {
	e.loaded.Store(false)
	return e.storeRefusal(err)
}

// serve answers c, now or later, unless it returns an error.
func (e *entity) serve(c *call) error {
	if !e.loaded.Swap(true) {
		if err := e.load(); err != nil {
			return err
		}
	}
	effects := &turn.Effects{Format: e.format()}
	effects.Batch.Require(e.key, e.version)
	answer, err := e.state.Handle(turn.New(&e.env, c.to, e.Now(), effects), c.body)
	if refusal, ok := errors.AsType[*pb.Refusal](err); ok {
		answer = refusal
	} else if err != nil {
		return err
	}
	effects.Join(c.to.Carried, err == nil)
	switch {
	case effects.Err != nil:
		return effects.Err
	case effects.Erased:
		effects.Batch.Delete(e.key)
		e.version = persistence.Absent
		e.loaded.Store(false)
	case effects.Changed:
		if e.version, err = effects.Put(e.key, e.state.Snapshot()); err != nil {
			return err
		}
	}
	if effects.ForCreator != nil || effects.Changed || effects.Hold {
		e.self.backlog.Add(1)
		e.self.mailbox.postFirst(&pending{c, effects, answer})
		return nil
	}
	// The state is as it was, so the next message need not wait for this one's commit.
	e.Store.Commit(&effects.Batch, func(err error) {
		if err != nil {
			c.answer(e.fail(err))
		} else {
			c.answer(e.perform(effects, answer))
		}
	})
	return nil
}

// commit holds the mailbox until it has the answer.
func (e *entity) commit(p *pending) proto.Message {
	if p.effects.ForCreator != nil {
		return e.commitWithCreator(p.effects, p.call, p.verdict)
	}
	if err := persistence.CommitAndWait(e.Store, &p.effects.Batch); err != nil {
		return e.fail(err)
	}
	return e.perform(p.effects, p.verdict)
}

// commitWithCreator has the creator commit an account's turn together with its own: both happen, or
// neither. The creator's answer stands unless the account has one too. Creators never ask accounts,
// so this wait cannot deadlock.
func (e *entity) commitWithCreator(effects *turn.Effects, c *call, own proto.Message) proto.Message {
	to := ToCreator(effects.CreatorID)
	to.Carried = &effects.Batch
	answer := e.exchange(&call{to: to, body: effects.ForCreator, sender: context.Background(), deadline: c.deadline})
	if _, refused := answer.(*pb.Refusal); refused {
		e.loaded.Store(false)
		return answer
	}
	if own != nil {
		answer = own
	}
	return e.perform(effects, answer)
}
