package actors

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/asynkron/protoactor-go/actor"
	"github.com/google/uuid"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/actors/pb"
	"tipstack/internal/token"
)

// entities counts the actors that Proto.Actor itself still has below the partitions.
func (w *world) entities() (n int) {
	for _, shard := range w.actors.ProcessRegistry.LocalPIDs.LocalPIDs {
		for _, name := range shard.Keys() {
			if strings.HasPrefix(name, "partition-") && strings.Contains(name, "/") {
				n++
			}
		}
	}
	return n
}

func (w *world) awaitNoEntities() {
	w.t.Helper()
	w.eventually("every entity has stopped", func() bool { return w.Live() == 0 && w.entities() == 0 })
}

// neighbours returns emails that share a partition.
func neighbours(n int) (emails []string) {
	for i := 0; len(emails) < n; i++ {
		if email := fmt.Sprintf("user%d@example.com", i); partitionOf(email) == 0 {
			emails = append(emails, email)
		}
	}
	return emails
}

func TestRequestsThatRaceAStopAreAnswered(t *testing.T) {
	for name, config := range map[string]Config{
		"idle":         {IdleAfter: 2 * time.Millisecond},
		"over the cap": {MaxLive: 1},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, config)
			emails := neighbours(4)
			var users []user
			for _, email := range emails {
				users = append(users, w.register(email))
			}
			// Four clients for each account, pausing for about as long as it takes to go idle.
			verdicts := make([]chan string, len(users))
			for i := range verdicts {
				verdicts[i] = make(chan string, 4*20)
			}
			atOnce(4*len(users), func(client int) string {
				i := client % len(users)
				for round := range 20 {
					assert.Equal(t, ok, outcome(w.System, users[i].session, &pb.GetUser{}))
					verdicts[i] <- guess(w.System, emails[i], wrongCode)
					if round%4 == 0 {
						assert.Equal(t, ok, outcome(w.System, users[i].session, &pb.CreateKey{}))
					}
					time.Sleep(time.Duration(round) * 400 * time.Microsecond)
				}
				return ok
			})
			for i, u := range users {
				assert.Equal(t, map[string]int{invalid: 5, tooMany: 75}, atOnce(80, func(int) string { return <-verdicts[i] }))
				assert.Len(t, must[*pb.Keys](w, u.session, &pb.ListKeys{}).Keys, 20)
			}
			_, lockouts := w.mail.sent()
			assert.Equal(t, len(users), lockouts)
		})
	}
}

func TestIdleActorsStopAndComeBack(t *testing.T) {
	w := newWorld(t, Config{IdleAfter: 20 * time.Millisecond})
	u := w.register(ann)
	w.awaitNoEntities()
	assert.Equal(t, ok, outcome(w.System, u.session, &pb.CreateKey{}))
}

func TestLiveActorsAreCapped(t *testing.T) {
	w := newWorld(t, Config{MaxLive: partitionCount})
	for i := range 2 * partitionCount {
		w.register(fmt.Sprintf("user%d@example.com", i))
		require.LessOrEqual(t, w.Live(), partitionCount)
	}
	require.Positive(t, w.Live())
	w.eventually("the retired have stopped", func() bool { return w.entities() == w.Live() })
}

func TestStrangersLeaveNothingBehind(t *testing.T) {
	w := newWorld(t, Config{IdleAfter: time.Hour})
	syncs := w.disk.Syncs()
	atOnce(100, func(i int) string {
		email := fmt.Sprintf("nobody%d@example.com", i%20)
		assert.Equal(t, notFound, outcome(w.System, ToAccount(email), &pb.SendCode{}))
		assert.Equal(t, invalid, guess(w.System, email, wrongCode))
		assert.Equal(t, ok, outcome(w.System, ToAccount(email), &pb.CountPasswordAttempt{}))
		assert.Equal(t, unauthorized, outcome(w.System, ToAccount(email), &pb.Login{}))
		assert.Equal(t, unauthorized, outcome(w.System, ToAccount(email), &pb.CreateKey{}))

		key, _ := token.NewAPIKey(uuid.New())
		withKey, err := WithAPIKey(key)
		assert.NoError(t, err)
		assert.Equal(t, unauthorized, outcome(w.System, withKey, &pb.Mint{}))
		assert.Equal(t, unauthorized, useSDKToken(w.System, "sdk_sess_"+uuid.NewString()))
		return ok
	})
	w.awaitNoEntities()
	assert.Empty(t, w.stored(""))
	assert.Equal(t, syncs, w.disk.Syncs())
}

func TestMessagesQueuedBehindAPanicAreAnswered(t *testing.T) {
	w := newWorld(t, Config{})
	w.register(ann)
	release := w.stall(ann)
	w.clock.panicOnce.Store(true)
	tally := inBackground(20, func(int) string { return guess(w.System, ann, wrongCode) })
	w.eventually("the guesses are sent", func() bool { return w.asking.Load() == 21 })
	release()
	assert.Equal(t, map[string]int{internal: 1, invalid: 4, tooMany: 15}, tally())
	assert.Contains(t, w.log.String(), "the clock broke")
}

func TestPanicAfterACommitKeepsTheCommit(t *testing.T) {
	w := newWorld(t, Config{})
	w.register(ann)
	for range 4 {
		require.Equal(t, invalid, guess(w.System, ann, wrongCode))
	}
	w.mail.panicOnce.Store(true)
	assert.Equal(t, internal, guess(w.System, ann, wrongCode))
	assert.Equal(t, tooMany, guess(w.System, ann, wrongCode))
}

func TestActorsAreRestartedHoweverOftenTheyPanic(t *testing.T) {
	w := newWorld(t, Config{})
	u := w.openShop()
	_, withKey := w.newKey(u)
	for range 20 {
		w.mail.panicOnce.Store(true)
		require.Equal(t, internal, outcome(w.System, ToAccount(ann), &pb.SendCode{}))
		require.Equal(t, ok, outcome(w.System, u.session, &pb.ListKeys{}))
		w.clock.panicOnce.Store(true)
		require.Equal(t, internal, outcome(w.System, withKey, u.mint()))
		require.Equal(t, ok, outcome(w.System, withKey, u.mint()))
	}
	assert.Equal(t, 2, w.entities())
}

func TestLibraryLogsNoMessage(t *testing.T) {
	const secret = "the-secret"
	w := newWorld(t, Config{})
	message := &pb.VerifyCode{Code: secret}
	w.actors.Root.Send(actor.NewPID(w.actors.Address(), "nobody"), message) // a dead letter
	w.clock.panicOnce.Store(true)
	require.Equal(t, internal, outcome(w.System, ToAccount(ann), message))
	w.actors.Logger().With("bound", message).WithGroup("group").
		Error("trouble", "message", secret, "envelope", message, "address", "node-1", "error", assert.AnError)

	assert.NotContains(t, w.log.String(), secret)
	assert.Contains(t, w.log.String(), `msg=trouble address=node-1 error="`+assert.AnError.Error())
}
