package actors_test

import (
	"context"
	"fmt"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"google.golang.org/protobuf/proto"

	"tipstack/actors"
	. "tipstack/actors/actortest"
	"tipstack/actors/pb"
	"tipstack/persistence"
)

func TestHotActorIsRefusedEarlyAndAlone(t *testing.T) {
	w := NewWorld(t, actors.Config{})
	emails := neighbours(2)
	hot, neighbour := w.Register(emails[0]), w.Register(emails[1])
	release := w.Stall(emails[0])

	answered := make(chan struct{}, actors.MaxBacklog+50)
	tally := InBackground(cap(answered), func(int) string {
		defer func() { answered <- struct{}{} }()
		return Outcome(w.System, hot.Session, &pb.GetUser{})
	})
	w.Eventually("the surplus is refused", func() bool { return len(answered) >= 50 })
	assert.Equal(t, OK, Outcome(w.System, neighbour.Session, &pb.GetUser{}))
	release()
	assert.Equal(t, map[string]int{OK: actors.MaxBacklog, Unavailable: 50}, tally())
}

func TestAFloodWithAKeyDoesNotKeepOutItsRevocation(t *testing.T) {
	w := NewWorld(t, actors.Config{})
	u := w.OpenShop()
	made, key := w.NewKey(u)
	w.Register("bob@example.com")
	release := w.Stall("bob@example.com") // this blocks the store's writer, so the creator waits for its shared grant too

	var refused atomic.Int64
	flood := InBackground(actors.MaxBacklog+50, func(int) string {
		result := Outcome(w.System, key, u.Mint())
		if result == Unavailable {
			refused.Add(1)
		}
		return result
	})
	w.Eventually("the surplus is refused", func() bool { return refused.Load() >= 48 })
	// Post the call as the account would, so that it is in the creator's mailbox before the release.
	to := actors.ToCreator(u.User.Id)
	to.Carried = new(persistence.Batch)
	answers := w.Post(to, &pb.RevokeKey{Id: made.Key.Id}, LongWait)
	release()
	assert.Same(t, pb.OK, <-answers)
	flood()
}

func TestBusyNodeRefusesEarlyAndRecovers(t *testing.T) {
	w := NewWorld(t, actors.Config{})
	u := w.Register(Ann)
	release := w.Stall(Ann)
	tally := InBackground(actors.MaxAsking-1, func(i int) string {
		return Guess(w.System, fmt.Sprintf("nobody%d@example.com", i%16), WrongCode)
	})
	w.Eventually("the node is full", func() bool { return w.Asking() == actors.MaxAsking })
	assert.Same(t, actors.ErrOverloaded, Send(w.System, actors.ToAccount("bob@example.com"), Registration()))
	release()
	assert.Equal(t, map[string]int{Invalid: actors.MaxAsking - 1}, tally())
	assert.Equal(t, OK, Outcome(w.System, u.Session, &pb.GetUser{}))
	assert.Len(t, w.Stored("a/"), 1)
}

func TestASenderThatTakesTheTurnDoesNotWaitForAHungDisk(t *testing.T) {
	w := NewWorld(t, actors.Config{})
	u := w.Register(Ann)
	_, resume := w.Disk.HoldSyncs()
	defer resume()
	answer := make(chan proto.Message, 1)
	go func() { answer <- w.Exchange(u.Session, &pb.Logout{}, 50*time.Millisecond) }()
	w.Eventually("the sender gives up", func() bool { return len(answer) == 1 })
	assert.Same(t, actors.ErrNoAnswer, <-answer)
}

func TestAbandonedWorkIsDropped(t *testing.T) {
	w := NewWorld(t, actors.Config{})
	u := w.Register(Ann)
	release := w.Stall(Ann)

	ctx, hangUp := context.WithCancel(context.Background())
	tally := InBackground(1, func(int) string {
		_, err := actors.Ask[*pb.Done](ctx, w.System, u.Session, &pb.Logout{})
		return OutcomeOf(err)
	})
	hangUp()
	assert.Equal(t, map[string]int{Unavailable: 1}, tally())
	assert.Same(t, actors.ErrNoAnswer, w.Exchange(u.Session, &pb.Logout{}, time.Millisecond))

	release()
	assert.Equal(t, OK, Outcome(w.System, u.Session, &pb.GetUser{}))
}
