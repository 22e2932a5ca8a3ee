package actors

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"google.golang.org/protobuf/proto"

	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/internal/failure"
	"tipstack/persistence"
)

// maxAsking bounds the messages that wait for an answer on one node, and with them every mailbox.
const maxAsking = 4096

var (
	// ErrOverloaded refuses a request before any work is done on it.
	ErrOverloaded = pb.Overloaded("The service is overloaded. Try again shortly.")
	errNoAnswer   = pb.Unavailable("The request was not answered in time, and may or may not have taken effect.")
	errNoMajority = pb.Unavailable("This node cannot reach a majority of its cluster. The request may or may not have taken effect.")
	errAgain      = pb.Refuse(pb.Refusal_AGAIN, "", "")
	errInternal   = pb.Fail(failure.InternalError, "The cause is in the server's log.")
)

// call is a message on its way to an entity.
type call struct {
	to   *pb.Envelope
	body proto.Message
	// The sender stops waiting when its context ends, or at the deadline.
	sender   context.Context
	deadline time.Time
	// turnIn is offered while the sender hands the call over. A mailbox that is idle puts itself there.
	turnIn atomic.Pointer[mailbox]
	// answer is called at most once, from any goroutine, and does not block.
	answer func(proto.Message)
}

func (c *call) abandoned() bool { return c.sender.Err() != nil || time.Until(c.deadline) < 0 }

// Ask sends a message and waits for its answer. An error is a *pb.Refusal.
func Ask[Answer proto.Message](ctx context.Context, s *System, to *pb.Envelope, body proto.Message) (Answer, error) {
	var none Answer
	defer s.asking.Add(-1)
	if s.asking.Add(1) > maxAsking {
		return none, ErrOverloaded
	}
	deadline := time.Now().Add(s.Patience)
	for {
		switch answer := s.exchange(&call{to: to, body: body, sender: ctx, deadline: deadline}).(type) {
		case *pb.Refusal:
			// A message is sent again only when it is known to have had no effect, so nothing counts twice.
			if answer.Kind != pb.Refusal_AGAIN {
				return none, answer
			}
		case Answer:
			return answer, nil
		default:
			panic(fmt.Sprintf("%T was answered with %T, not %T", body, answer, none))
		}
	}
}

// exchange sends a call once and waits for its answer.
func (s *System) exchange(c *call) proto.Message {
	answers := make(chan proto.Message, 1)
	c.answer = func(m proto.Message) { answers <- m }
	partition := partitionOf(c.to.Id)
	if refusal := s.outOfService(); refusal != nil {
		return refusal
	}
	if owner := s.remoteOwner(partition, c); owner != nil {
		defer s.courier.forget(s.courier.send(owner, c))
	} else {
		s.handOver(partition, c)
	}
	if len(answers) > 0 {
		return <-answers
	}
	timeout := time.NewTimer(time.Until(c.deadline))
	defer timeout.Stop()
	select {
	case answer := <-answers:
		return answer
	case <-timeout.C:
	case <-c.sender.Done():
	}
	return errNoAnswer
}

// handOver sends a call to a partition on this node, and takes its turn if the entity is idle. A stream
// does not, since its goroutine would keep the stack that a turn needs.
func (s *System) handOver(partition int, c *call) {
	if _, isStream := c.body.(*pb.Follow); !isStream {
		c.turnIn.Store(offered)
	}
	s.actors.Root.Send(s.partitions[partition], c)
	if idle := c.turnIn.Swap(nil); idle != nil && idle != offered {
		idle.runOne()
	}
}

// outOfService is why this member of a cluster serves nothing now, or nil.
func (s *System) outOfService() *pb.Refusal {
	if s.courier == nil {
		return nil
	}
	unfit := s.courier.replica.Unfit()
	switch {
	case errors.Is(unfit, persistence.ErrStalled):
	case s.courier.replica.Reachable() != nil:
		return errNoMajority
	case unfit == nil:
		return nil
	}
	return pb.Unavailable("This node has stepped aside: " + unfit.Error() + ".")
}

// lookUp reads a record that never changes, from the first of keys that has one, to learn which actor
// a request is for. A miss is confirmed with the store, whose reads may lag, and reported as missing.
func (s *System) lookUp(into proto.Message, missing *pb.Refusal, keys ...persistence.Key) error {
	for {
		var absent persistence.Batch
		for _, key := range keys {
			version, err := s.Store.Get(key, into)
			if err != nil {
				return s.storeRefusal(err)
			}
			if version != persistence.Absent {
				return nil
			}
			absent.Require(key, persistence.Absent)
		}
		err := persistence.CommitAndWait(s.Store, &absent)
		if err == nil {
			return missing
		}
		if !errors.Is(err, persistence.ErrStale) {
			return s.storeRefusal(err)
		}
	}
}

// storeRefusal is the answer to a message whose commit failed, whatever its verdict would have been.
func (s *System) storeRefusal(err error) *pb.Refusal {
	switch {
	case errors.Is(err, persistence.ErrStale):
		return errAgain
	case errors.Is(err, turn.ErrNewerFormat):
		if why := s.courier.replica.Behind(); why != nil {
			return pb.Unavailable("This needs the whole cluster to be upgraded, and " + why.Error() + ".").After(time.Minute)
		}
		return errAgain
	case errors.Is(err, persistence.ErrOverloaded):
		return ErrOverloaded
	case errors.Is(err, persistence.ErrNoMajority):
		return errNoMajority
	case errors.Is(err, persistence.ErrDiskFull):
		return pb.Unavailable("The server's disk is nearly full, so nothing was changed.").After(30 * time.Second)
	default:
		s.Log.Error("the store failed", "error", err)
		return pb.Unavailable("The server's storage is not working.")
	}
}
