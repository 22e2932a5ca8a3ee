package actors

import (
	"errors"
	"fmt"
	"runtime/debug"
	"sync/atomic"

	"github.com/asynkron/protoactor-go/actor"
	"google.golang.org/protobuf/proto"

	"tipstack/actors/pb"
	"tipstack/persistence"
)

// state is an account or a creator: a snapshot, and the rules as its methods.
type state interface {
	snapshot() proto.Message
	// handle answers one message. An error is a *pb.Refusal, which is as much an answer as any and
	// commits what the turn holds, or else a failure of the store, which commits nothing.
	handle(t *turn, body proto.Message) (proto.Message, error)
}

// entity is the actor around a state. It loads the snapshot, runs one rule for each message, and
// commits before it answers. Every commit, even of a turn that wrote nothing, checks the snapshot's
// version, so a second copy of an entity can neither write nor answer from an old state.
type entity struct {
	*System
	self    *child
	key     persistence.Key
	state   state
	version persistence.Version
	// loaded is cleared, from any goroutine, when state may differ from the store.
	loaded atomic.Bool
}

func newEntity(s *System, self *child) *entity {
	return &entity{System: s, self: self}
}

func (e *entity) Receive(ctx actor.Context) {
	c, ok := ctx.Message().(*call)
	if !ok {
		return
	}
	e.self.backlog.Add(-1)
	defer func() {
		if cause := recover(); cause != nil {
			e.Log.Error("an actor panicked", "cause", fmt.Sprint(cause), "stack", string(debug.Stack()))
			c.answer(errInternal)
			panic(cause) // the partition restarts this actor, with its mailbox and without its state
		}
	}()
	if c.abandoned() {
		c.answer(errNoAnswer)
	} else if err := e.serve(c); err != nil {
		c.answer(e.fail(err))
	}
	if e.version == persistence.Absent && e.self.backlog.Load() == 0 {
		ctx.Send(ctx.Parent(), vacant{e.self})
	}
}

func (e *entity) load() (err error) {
	if e.self.kind == pb.Envelope_ACCOUNT {
		e.key, e.state = persistence.AccountKey(e.self.id), account{new(pb.Account)}
	} else {
		e.key, e.state = persistence.CreatorKey(e.self.id), creator{new(pb.Creator)}
	}
	e.version, err = e.Store.Get(e.key, e.state.snapshot())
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
	t := &turn{System: e.System, from: c.to, now: e.Now().UnixMilli()}
	t.batch.Require(e.key, e.version)
	answer, err := e.state.handle(t, c.body)
	if refusal, ok := errors.AsType[*pb.Refusal](err); ok {
		answer = refusal
	} else if err != nil {
		return err
	}
	t.join(c.to.Carried, err == nil)
	switch {
	case t.unwritable != nil:
		return t.unwritable
	case t.erased:
		t.batch.Delete(e.key)
		e.version = persistence.Absent
		e.loaded.Store(false)
	case t.changed:
		if e.version, err = t.batch.Put(e.key, e.state.snapshot()); err != nil {
			return err
		}
	}
	switch {
	case t.forCreator != nil:
		c.answer(e.commitWithCreator(t, c, answer))
	case t.changed:
		if err := persistence.CommitAndWait(e.Store, &t.batch); err != nil {
			return err
		}
		c.answer(t.committed(answer))
	default:
		// The state is as it was, so the next message need not wait for this one's commit.
		e.Store.Commit(&t.batch, func(err error) {
			if err != nil {
				answer = e.fail(err)
			}
			c.answer(answer)
		})
	}
	return nil
}

// commitWithCreator has the creator commit an account's turn together with its own: both happen, or
// neither. The creator's answer stands unless the account has one too. Creators never ask accounts,
// so this wait cannot deadlock.
func (e *entity) commitWithCreator(t *turn, c *call, own proto.Message) proto.Message {
	to := ToCreator(t.creatorID)
	to.Carried = &t.batch
	answer := e.exchange(&call{to: to, body: t.forCreator, deadline: c.deadline})
	if _, refused := answer.(*pb.Refusal); refused {
		e.loaded.Store(false)
		return answer
	}
	if own != nil {
		answer = own
	}
	return t.committed(answer)
}
