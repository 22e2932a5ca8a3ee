package actors

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/asynkron/protoactor-go/actor"
	"github.com/asynkron/protoactor-go/cluster"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/anypb"

	"tipstack/actors/pb"
	"tipstack/internal/protowalk"
	"tipstack/persistence"
)

var errUpgrading = pb.Unavailable("The cluster is being upgraded, and not every node knows this request yet.")

// courier takes calls to partitions on other nodes. It sends each once: Cluster.Request would
// repeat a message after a failure, and a repeated guess would count twice.
type courier struct {
	replica *persistence.Replicated
	cluster *cluster.Cluster
	lookup  *lookup
	inbox   *actor.PID
	numbers atomic.Uint64
	open    sync.Map // of *call, by parcel number
}

// owner returns the partition actor on another node, or nil when the partition is served here.
func (k *courier) owner(partition int) *actor.PID {
	if k == nil {
		return nil
	}
	if pid := k.cluster.Get(partitionName(partition), partitionKind); pid != nil && pid.Address != k.inbox.Address {
		return pid
	}
	return nil
}

// send returns the parcel's number, which the sender must forget when it stops waiting.
func (k *courier) send(to *actor.PID, c *call) uint64 {
	body, err := anypb.New(c.body)
	if err != nil {
		panic(err) // only for text that is not UTF-8, which the API does not let in
	}
	number := k.numbers.Add(1)
	k.open.Store(number, c)
	parcel := &pb.Parcel{Number: number, To: c.to, Body: body, PatienceMs: time.Until(c.deadline).Milliseconds()}
	k.cluster.ActorSystem.Root.RequestWithCustomSender(to, parcel, k.inbox)
	return number
}

func (k *courier) forget(number uint64) { k.open.Delete(number) }

func (k *courier) receive(ctx actor.Context) {
	if receipt, ok := ctx.Message().(*pb.Receipt); ok {
		if c, waiting := k.open.LoadAndDelete(receipt.Number); waiting {
			c.(*call).answer(unpack(receipt, receipt.Answer))
		}
	}
}

// unwrap turns a parcel from another node into a call like any other.
func unwrap(ctx actor.Context, parcel *pb.Parcel) *call {
	root, sender := ctx.ActorSystem().Root, ctx.Sender()
	return &call{
		to: parcel.To, body: unpack(parcel, parcel.Body),
		sender: context.Background(), deadline: time.Now().Add(time.Duration(parcel.PatienceMs) * time.Millisecond),
		answer: func(m proto.Message) {
			answer, _ := anypb.New(m) // nil unpacks as a refusal
			root.Send(sender, &pb.Receipt{Number: parcel.Number, Answer: answer})
		},
	}
}

// unpack refuses what it cannot read in full: a field that it passed over could be a condition.
func unpack(wrapper proto.Message, packed *anypb.Any) proto.Message {
	m, err := packed.UnmarshalNew()
	if err != nil || !protowalk.Known(wrapper) || !protowalk.Known(m) {
		return errUpgrading
	}
	return m
}
