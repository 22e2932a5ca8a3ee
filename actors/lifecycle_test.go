package actors_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/asynkron/protoactor-go/actor"
	"github.com/google/uuid"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/actors"
	. "tipstack/actors/actortest"
	"tipstack/actors/pb"
	"tipstack/internal/token"
)

// entities counts the actors that Proto.Actor itself still has below the partitions.
func entities(w *World) (n int) {
	for _, shard := range w.ActorSystem().ProcessRegistry.LocalPIDs.LocalPIDs {
		for _, name := range shard.Keys() {
			if strings.HasPrefix(name, "partition-") && strings.Contains(name, "/") {
				n++
			}
		}
	}
	return n
}

func awaitNoEntities(w *World) {
	w.T.Helper()
	w.Eventually("every entity has stopped", func() bool { return w.Live() == 0 && entities(w) == 0 })
}

// neighbours returns n emails that are in the same partition.
func neighbours(n int) (emails []string) {
	for i := 0; len(emails) < n; i++ {
		if email := fmt.Sprintf("user%d@example.com", i); actors.PartitionOf(email) == 0 {
			emails = append(emails, email)
		}
	}
	return emails
}

func TestRequestsThatRaceAStopAreAnswered(t *testing.T) {
	for name, config := range map[string]actors.Config{
		"idle":         {IdleAfter: 2 * time.Millisecond},
		"over the cap": {MaxLive: 1},
	} {
		t.Run(name, func(t *testing.T) {
			w := NewWorld(t, config)
			emails := neighbours(4)
			var users []User
			for _, email := range emails {
				users = append(users, w.Register(email))
			}
			// Four clients for each account, pausing for about as long as it takes to go idle.
			verdicts := make([]chan string, len(users))
			for i := range verdicts {
				verdicts[i] = make(chan string, 4*20)
			}
			AtOnce(4*len(users), func(client int) string {
				i := client % len(users)
				for round := range 20 {
					assert.Equal(t, OK, Outcome(w.System, users[i].Session, &pb.GetUser{}))
					verdicts[i] <- Guess(w.System, emails[i], WrongCode)
					if round%4 == 0 {
						assert.Equal(t, OK, Outcome(w.System, users[i].Session, &pb.CreateKey{}))
					}
					time.Sleep(time.Duration(round) * 400 * time.Microsecond)
				}
				return OK
			})
			for i, u := range users {
				assert.Equal(t, map[string]int{Invalid: 5, TooMany: 75}, AtOnce(80, func(int) string { return <-verdicts[i] }))
				assert.Len(t, Must[*pb.Keys](w, u.Session, &pb.ListKeys{}).Keys, 20)
			}
			_, lockouts := w.Mail.Sent()
			assert.Equal(t, len(users), lockouts)
		})
	}
}

func TestIdleActorsStopAndComeBack(t *testing.T) {
	w := NewWorld(t, actors.Config{IdleAfter: 20 * time.Millisecond})
	u := w.Register(Ann)
	awaitNoEntities(w)
	assert.Equal(t, OK, Outcome(w.System, u.Session, &pb.CreateKey{}))
}

func TestLiveActorsAreCapped(t *testing.T) {
	w := NewWorld(t, actors.Config{MaxLive: actors.PartitionCount})
	for i := range 2 * actors.PartitionCount {
		w.Register(fmt.Sprintf("user%d@example.com", i))
		require.LessOrEqual(t, w.Live(), actors.PartitionCount)
	}
	require.Positive(t, w.Live())
	w.Eventually("the retired have stopped", func() bool { return entities(w) == w.Live() })
}

func TestStrangersLeaveNothingBehind(t *testing.T) {
	w := NewWorld(t, actors.Config{IdleAfter: time.Hour})
	syncs := w.Disk.Syncs()
	AtOnce(100, func(i int) string {
		email := fmt.Sprintf("nobody%d@example.com", i%20)
		assert.Equal(t, NotFound, Outcome(w.System, actors.ToAccount(email), &pb.SendCode{}))
		assert.Equal(t, Invalid, Guess(w.System, email, WrongCode))
		assert.Equal(t, OK, Outcome(w.System, actors.ToAccount(email), &pb.CountPasswordAttempt{}))
		assert.Equal(t, Unauthorized, Outcome(w.System, actors.ToAccount(email), &pb.Login{}))
		assert.Equal(t, Unauthorized, Outcome(w.System, actors.ToAccount(email), &pb.CreateKey{}))

		key, _ := token.NewAPIKey(uuid.New())
		withKey, err := actors.WithAPIKey(key)
		assert.NoError(t, err)
		assert.Equal(t, Unauthorized, Outcome(w.System, withKey, &pb.Mint{}))
		assert.Equal(t, Unauthorized, UseSDKToken(w.System, "sdk_sess_"+uuid.NewString()))
		return OK
	})
	awaitNoEntities(w)
	assert.Empty(t, w.Stored(""))
	assert.Equal(t, syncs, w.Disk.Syncs())
}

func TestMessagesQueuedBehindAPanicAreAnswered(t *testing.T) {
	w := NewWorld(t, actors.Config{})
	w.Register(Ann)
	release := w.Stall(Ann)
	w.Clock.PanicOnce.Store(true)
	tally := InBackground(20, func(int) string { return Guess(w.System, Ann, WrongCode) })
	w.Eventually("the guesses are sent", func() bool { return w.Asking() == 21 })
	release()
	assert.Equal(t, map[string]int{Internal: 1, Invalid: 4, TooMany: 15}, tally())
	assert.Contains(t, w.Logged.String(), "the clock broke")
}

func TestPanicAfterACommitKeepsTheCommit(t *testing.T) {
	w := NewWorld(t, actors.Config{})
	w.Register(Ann)
	for range 4 {
		w.SendCode()
	}
	w.Mail.PanicOnSend.Store(true)
	assert.Equal(t, Internal, Outcome(w.System, actors.ToAccount(Ann), &pb.SendCode{}))
	assert.Equal(t, TooMany, Outcome(w.System, actors.ToAccount(Ann), &pb.SendCode{}))
}

func TestActorsAreRestartedHoweverOftenTheyPanic(t *testing.T) {
	w := NewWorld(t, actors.Config{})
	u := w.OpenShop()
	_, withKey := w.NewKey(u)
	for range 20 {
		w.Mail.PanicOnce.Store(true)
		require.Equal(t, Internal, Outcome(w.System, actors.ToAccount(Ann), &pb.SendCode{}))
		require.Equal(t, OK, Outcome(w.System, u.Session, &pb.ListKeys{}))
		w.Clock.PanicOnce.Store(true)
		require.Equal(t, Internal, Outcome(w.System, withKey, u.Mint()))
		require.Equal(t, OK, Outcome(w.System, withKey, u.Mint()))
	}
	assert.Equal(t, 2, entities(w))
}

func TestLibraryLogsNoMessage(t *testing.T) {
	const secret = "the-secret"
	w := NewWorld(t, actors.Config{})
	message := &pb.VerifyCode{Code: secret}
	w.ActorSystem().Root.Send(actor.NewPID(w.ActorSystem().Address(), "nobody"), message) // a dead letter
	w.Clock.PanicOnce.Store(true)
	require.Equal(t, Internal, Outcome(w.System, actors.ToAccount(Ann), message))
	w.ActorSystem().Logger().With("bound", message).WithGroup("group").
		Error("trouble", "message", secret, "envelope", message, "address", "node-1", "error", assert.AnError)

	assert.NotContains(t, w.Logged.String(), secret)
	assert.Contains(t, w.Logged.String(), `msg=trouble address=node-1 error="`+assert.AnError.Error())
}
