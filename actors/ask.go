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

// maxAsking is how many messages may wait for an answer on one node. That also bounds every mailbox.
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
	// inlineMailbox is how the sender learns that it should run the turn itself. The sender sets it to senderReady
	// while it posts the call. An idle mailbox then replaces that value with itself.
	inlineMailbox atomic.Pointer[mailbox]
	// answer is called at most once, from any goroutine, and does not block.
	answer func(proto.Message)
}

// abandoned reports whether the sender has stopped waiting.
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
		switch answer := s.sendOnce(&call{to: to, body: body, sender: ctx, deadline: deadline}).(type) {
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

// sendOnce sends a call to the node that should serve it, and waits for the answer.
func (s *System) sendOnce(c *call) proto.Message {
	answers := make(chan proto.Message, 1)
	c.answer = func(m proto.Message) { answers <- m }
	partition := partitionOf(c.to.Id)
	if refusal := s.outOfService(); refusal != nil {
		return refusal
	}
	if owner := s.remoteOwner(partition, c); owner != nil {
		defer s.remote.forget(s.remote.send(owner, c))
	} else {
		s.sendLocally(partition, c)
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

// sendLocally sends a call to a partition on this node. If the entity is idle, the turn runs on this goroutine. A
// stream's turn never does: the stream's goroutine lives long, and would keep the large stack that a turn needs.
func (s *System) sendLocally(partition int, c *call) {
	if _, isStream := c.body.(*pb.Follow); !isStream {
		c.inlineMailbox.Store(senderReady)
	}
	s.actors.Root.Send(s.partitions[partition], c)
	if idle := c.inlineMailbox.Swap(nil); idle != nil && idle != senderReady {
		idle.runOne()
	}
}

// outOfService returns the reason why this member of a cluster serves nothing at the moment, or nil if it serves.
func (s *System) outOfService() *pb.Refusal {
	if s.remote == nil {
		return nil
	}
	unfit := s.remote.replica.Unfit()
	switch {
	case errors.Is(unfit, persistence.ErrStalled): // name the stall, even if it has also cut the node off
	case s.remote.replica.Reachable() != nil:
		return errNoMajority
	case unfit == nil:
		return nil
	}
	return pb.Unavailable("This node has stepped aside: " + unfit.Error() + ".")
}

// lookUp reads the record at the first of the keys that has one, to learn which actor a request is for. An old copy
// of such a record does no harm, because the actor checks the request again. But this node's store may lag, so
// lookUp confirms that no key has a record before it returns missing.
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

// storeRefusal is the answer to a message whose commit failed. It does not depend on what the rule decided, so a
// failing store gives away nothing about a guess.
func (s *System) storeRefusal(err error) *pb.Refusal {
	switch {
	case errors.Is(err, persistence.ErrStale):
		return errAgain
	case errors.Is(err, turn.ErrNewerFormat):
		if why := s.remote.replica.Behind(); why != nil {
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
