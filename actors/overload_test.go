package actors

import (
	"context"
	"fmt"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"google.golang.org/protobuf/proto"

	"tipstack/actors/pb"
	"tipstack/persistence"
)

func TestHotActorIsRefusedEarlyAndAlone(t *testing.T) {
	w := newWorld(t, Config{})
	emails := neighbours(2)
	hot, neighbour := w.register(emails[0]), w.register(emails[1])
	release := w.stall(emails[0])

	answered := make(chan struct{}, maxBacklog+50)
	tally := inBackground(cap(answered), func(int) string {
		defer func() { answered <- struct{}{} }()
		return outcome(w.System, hot.session, &pb.GetUser{})
	})
	w.eventually("the surplus is refused", func() bool { return len(answered) >= 50 })
	assert.Equal(t, ok, outcome(w.System, neighbour.session, &pb.GetUser{}))
	release()
	assert.Equal(t, map[string]int{ok: maxBacklog, unavailable: 50}, tally())
}

func TestAFloodWithAKeyDoesNotKeepOutItsRevocation(t *testing.T) {
	w := newWorld(t, Config{})
	u := w.openShop()
	made, key := w.newKey(u)
	w.register("bob@example.com")
	release := w.stall("bob@example.com") // the key's first use is a write, so its creator waits too

	var refused atomic.Int64
	flood := inBackground(maxBacklog+50, func(int) string {
		result := outcome(w.System, key, u.mint())
		if result == unavailable {
			refused.Add(1)
		}
		return result
	})
	w.eventually("the surplus is refused", func() bool { return refused.Load() >= 49 })
	// The call is handed over as an account would, so that it is in the mailbox before the release.
	answers := make(chan proto.Message, 1)
	to := ToCreator(u.User.Id)
	to.Carried = new(persistence.Batch)
	w.actors.Root.Send(w.partitions[partitionOf(to.Id)], &call{
		to: to, body: &pb.RevokeKey{Id: made.Key.Id}, deadline: time.Now().Add(longWait), answer: func(m proto.Message) { answers <- m },
	})
	release()
	assert.Same(t, done, <-answers)
	flood()
}

func TestBusyNodeRefusesEarlyAndRecovers(t *testing.T) {
	w := newWorld(t, Config{})
	u := w.register(ann)
	release := w.stall(ann)
	tally := inBackground(maxAsking-1, func(i int) string {
		return guess(w.System, fmt.Sprintf("nobody%d@example.com", i%16), wrongCode)
	})
	w.eventually("the node is full", func() bool { return w.asking.Load() == maxAsking })
	assert.Same(t, ErrOverloaded, send(w.System, ToAccount("bob@example.com"), registration()))
	release()
	assert.Equal(t, map[string]int{invalid: maxAsking - 1}, tally())
	assert.Equal(t, ok, outcome(w.System, u.session, &pb.GetUser{}))
	assert.Len(t, w.stored("a/"), 1)
}

func TestAbandonedWorkIsDropped(t *testing.T) {
	w := newWorld(t, Config{})
	u := w.register(ann)
	release := w.stall(ann)

	ctx, hangUp := context.WithCancel(context.Background())
	tally := inBackground(1, func(int) string {
		_, err := Ask[*pb.Done](ctx, w.System, u.session, &pb.Logout{})
		return outcomeOf(err)
	})
	hangUp()
	assert.Equal(t, map[string]int{unavailable: 1}, tally())
	assert.Same(t, errNoAnswer, w.exchange(&call{to: u.session, body: &pb.Logout{}, deadline: time.Now().Add(time.Millisecond)}))

	release()
	assert.Equal(t, ok, outcome(w.System, u.session, &pb.GetUser{}))
}
