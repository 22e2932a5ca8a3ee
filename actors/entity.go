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

// entity is the actor of one account or one creator. It loads the snapshot, which is the stored state, runs one rule
// for each message, and commits before it answers. Every commit checks the snapshot's version, even if the turn
// wrote nothing. So a second copy of an entity can neither write nor answer from an old state.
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

// uncommittedTurn is a turn whose rule has run, and whose commit must finish before the next message. The entity
// posts it to itself, so that a worker waits for the commit. The sender's goroutine must not wait, because the
// commit can take longer than the sender's timeout.
type uncommittedTurn struct {
	*call
	effects *turn.Effects
	result  proto.Message // the answer to give if the commit succeeds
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
	case *uncommittedTurn:
		e.self.backlog.Add(-1)
		defer e.answerPanic(m.call)
		m.answer(e.commit(m))
	default:
		return
	}
	if e.version == persistence.Absent && e.self.backlog.Load() == 0 {
		ctx.Send(ctx.Parent(), nothingStored{e.self})
	}
}

// answerPanic must be deferred. It makes sure that a call gets an answer when its turn panics.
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

// fail has the state reloaded before the next turn, and returns the refusal for an error of the store.
func (e *entity) fail(err error) *pb.Refusal {
	e.loaded.Store(false)
	return e.storeRefusal(err)
}

// serve runs the rule for a call. Unless it returns an error, the call is answered, now or after the commit.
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
		e.self.mailbox.postFirst(&uncommittedTurn{c, effects, answer})
		return nil
	}
	// The snapshot has not changed, so the next message need not wait for this commit.
	e.Store.Commit(&effects.Batch, func(err error) {
		if err != nil {
			c.answer(e.fail(err))
		} else {
			c.answer(e.performEffects(effects, answer))
		}
	})
	return nil
}

// commit waits for a turn's commit, and returns the answer. The entity takes no other message meanwhile.
func (e *entity) commit(p *uncommittedTurn) proto.Message {
	if p.effects.ForCreator != nil {
		return e.commitWithCreator(p.effects, p.call, p.result)
	}
	if err := persistence.CommitAndWait(e.Store, &p.effects.Batch); err != nil {
		return e.fail(err)
	}
	return e.performEffects(p.effects, p.result)
}

// commitWithCreator sends an account's batch to its creator, which commits it together with its own turn: both
// happen, or neither. A refusal by the creator is the answer. Otherwise the account's answer is, or the creator's if
// the account has none. Creators never send to accounts, so this wait cannot deadlock.
func (e *entity) commitWithCreator(effects *turn.Effects, c *call, accountAnswer proto.Message) proto.Message {
	to := ToCreator(effects.CreatorID)
	to.Carried = &effects.Batch
	answer := e.sendOnce(&call{to: to, body: effects.ForCreator, sender: context.Background(), deadline: c.deadline})
	if _, refused := answer.(*pb.Refusal); refused {
		e.loaded.Store(false)
		return answer
	}
	if accountAnswer != nil {
		answer = accountAnswer
	}
	return e.performEffects(effects, answer)
}
