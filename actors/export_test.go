package actors

import (
	"context"
	"time"

	"github.com/asynkron/protoactor-go/actor"
	"google.golang.org/protobuf/proto"

	"tipstack/actors/internal/placement"
	"tipstack/actors/pb"
	"tipstack/persistence"
)

const (
	MaxAsking      = maxAsking
	MaxBacklog     = maxBacklog
	PartitionCount = placement.PartitionCount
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
	return s.sendOnce(&call{to: to, body: body, sender: context.Background(), deadline: time.Now().Add(patience)})
}

// ReassignAsOnlyMember assigns the partitions of a cluster of one again. No owner changes.
func (s *System) ReassignAsOnlyMember() {
	s.remote.owners.Assign([]*persistence.Member{{Address: s.remote.replica.Address}})
}
