package actors

import (
	"context"
	"time"

	"github.com/asynkron/protoactor-go/actor"
	"google.golang.org/protobuf/proto"

	"tipstack/actors/pb"
)

const (
	MaxAsking      = maxAsking
	MaxBacklog     = maxBacklog
	PartitionCount = partitionCount
)

var (
	ErrNoAnswer = errNoAnswer
	PartitionOf = partitionOf
)

func (s *System) ActorSystem() *actor.ActorSystem { return s.actors }

func (s *System) Asking() int64 { return s.asking.Load() }

// Post returns once the message is in its entity's mailbox.
func (s *System) Post(to *pb.Envelope, body proto.Message, patience time.Duration) <-chan proto.Message {
	answers := make(chan proto.Message, 1)
	s.actors.Root.Send(s.partitions[partitionOf(to.Id)], &call{
		to: to, body: body, sender: context.Background(), deadline: time.Now().Add(patience), answer: func(m proto.Message) { answers <- m },
	})
	return answers
}

func (s *System) Exchange(to *pb.Envelope, body proto.Message, patience time.Duration) proto.Message {
	return s.exchange(&call{to: to, body: body, sender: context.Background(), deadline: time.Now().Add(patience)})
}

// DealAgain places every partition where it is.
func (s *System) DealAgain() { s.courier.lookup.place(*s.courier.lookup.owners.Load()) }
