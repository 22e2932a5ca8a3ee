package actors

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"tipstack/actors/pb"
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

func TestBusyNodeRefusesEarlyAndRecovers(t *testing.T) {
	w := newWorld(t, Config{})
	u := w.register(ann)
	release := w.stall(ann)
	tally := inBackground(maxAsking-1, func(i int) string {
		return guess(w.System, fmt.Sprintf("nobody%d@example.com", i%16), wrongCode)
	})
	w.eventually("the node is full", func() bool { return w.asking.Load() == maxAsking })
	assert.Same(t, errBusy, send(w.System, ToAccount("bob@example.com"), registration()))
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
