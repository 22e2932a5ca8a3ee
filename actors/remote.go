package actors

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/asynkron/protoactor-go/actor"
	"github.com/asynkron/protoactor-go/cluster"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/anypb"

	"tipstack/actors/internal/placement"
	"tipstack/actors/pb"
	"tipstack/internal/protowalk"
	"tipstack/persistence"
)

var errUpgrading = pb.Unavailable("The cluster is being upgraded, and not every node knows this request yet.")

// remoteClient sends calls to partitions on other nodes. It sends each call once. Proto.Actor's Cluster.Request is
// not used, because it repeats a message after a failure, and a repeated guess would count twice.
type remoteClient struct {
	replica    *persistence.Replicated
	cluster    *cluster.Cluster
	owners     *placement.Owners
	inbox      *actor.PID // receives the answers
	lastNumber atomic.Uint64
	waiting    sync.Map // of sentCall, by parcel number
	links      sync.Map // of *link, by the address of the other node's actors
	probed     sync.Map // of *link, by the number that all its probes have
	log        *slog.Logger
}

// sentCall is a call that waits for an answer from another node.
type sentCall struct {
	call *call
	over *link
}

func (r *remoteClient) linkTo(address string) *link {
	known, found := r.links.Load(address)
	if !found {
		l := &link{address: address, probeNumber: r.lastNumber.Add(1), log: r.log}
		r.probed.Store(l.probeNumber, l)
		known, _ = r.links.LoadOrStore(address, l)
	}
	return known.(*link)
}

// answers reports whether a partition actor on another node can be reached, and can answer. See link.go.
func (r *remoteClient) answers(to *actor.PID) bool {
	l := r.linkTo(to.Address)
	// A partition of any release refuses a parcel without a body at once, and that refusal is the answer.
	return l.works(func() {
		r.cluster.ActorSystem.Root.RequestWithCustomSender(to, &pb.Parcel{Number: l.probeNumber}, r.inbox)
	})
}

// owner returns the partition actor on another node, or nil when the partition is served here.
func (r *remoteClient) owner(partition int) *actor.PID {
	if r == nil {
		return nil
	}
	if pid := r.cluster.Get(placement.Identity(partition)); pid != nil && pid.Address != r.inbox.Address {
		return pid
	}
	return nil
}

// send sends a call in a parcel, and returns the parcel's number. The caller must pass that number to forget when it
// stops waiting.
func (r *remoteClient) send(to *actor.PID, c *call) uint64 {
	body, err := anypb.New(c.body)
	if err != nil {
		panic(err) // only for text that is not UTF-8, which the API does not let in
	}
	number := r.lastNumber.Add(1)
	r.waiting.Store(number, sentCall{c, r.linkTo(to.Address)})
	parcel := &pb.Parcel{Number: number, To: c.to, Body: body, PatienceMs: time.Until(c.deadline).Milliseconds()}
	r.cluster.ActorSystem.Root.RequestWithCustomSender(to, parcel, r.inbox)
	return number
}

func (r *remoteClient) forget(number uint64) { r.waiting.Delete(number) }

// receive is the inbox actor. It hands each answer to the call that waits for it.
func (r *remoteClient) receive(ctx actor.Context) {
	if receipt, ok := ctx.Message().(*pb.Receipt); ok {
		if waiting, found := r.waiting.LoadAndDelete(receipt.Number); found {
			sent := waiting.(sentCall)
			sent.over.noteAnswer()
			sent.call.answer(unpack(receipt, receipt.Answer))
		} else if l, found := r.probed.Load(receipt.Number); found {
			l.(*link).noteAnswer()
		}
	}
}

// callFromParcel turns a parcel from another node into a call, whose answer goes back to that node.
func callFromParcel(ctx actor.Context, parcel *pb.Parcel) *call {
	root, sender := ctx.ActorSystem().Root, ctx.Sender()
	return &call{
		to: parcel.To, body: unpack(parcel, parcel.Body),
		sender: context.Background(), deadline: time.Now().Add(time.Duration(parcel.PatienceMs) * time.Millisecond),
		answer: func(m proto.Message) {
			answer, _ := anypb.New(m) // after an error the answer is nil, which the sender unpacks as a refusal
			root.Send(sender, &pb.Receipt{Number: parcel.Number, Answer: answer})
		},
	}
}

// unpack returns errUpgrading unless this program knows every field of the message and its wrapper. An unknown field
// could be a condition, which must not be ignored.
func unpack(wrapper proto.Message, packed *anypb.Any) proto.Message {
	m, err := packed.UnmarshalNew()
	if err != nil || !protowalk.Known(wrapper) || !protowalk.Known(m) {
		return errUpgrading
	}
	return m
}
