package actors_test

import (
	"context"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/actors"
	. "tipstack/actors/actortest"
	"tipstack/actors/pb"
)

// A cluster can run two copies of an actor while nodes come and go. These tests run two all the time.

func TestTwoCopiesGiveFiveGuesses(t *testing.T) {
	w := NewWorld(t, actors.Config{})
	copies := []*actors.System{w.System, w.Twin()}
	assert.Equal(t, map[string]int{OK: 1, Conflict: 19}, AtOnce(20, func(i int) string {
		return Outcome(copies[i%2], actors.ToAccount(Ann), Registration())
	}))
	assert.Len(t, w.Stored("c/"), 1)

	assert.Equal(t, map[string]int{Invalid: 5, TooMany: 195}, AtOnce(200, func(i int) string {
		return Guess(copies[i%2], Ann, WrongCode)
	}))
	_, lockouts := w.Mail.Sent()
	assert.Equal(t, 1, lockouts)
}

func TestTwoCopiesSpendACodeOnce(t *testing.T) {
	w := NewWorld(t, actors.Config{})
	u, twin := w.Register(Ann), w.Twin()
	code := w.SendCode()
	require.Equal(t, OK, Outcome(twin, u.Session, &pb.GetUser{}))
	require.Equal(t, OK, Guess(w.System, Ann, code))
	assert.Equal(t, Invalid, Guess(twin, Ann, code))
}

func TestOldCopyHonoursNothingThatHasEnded(t *testing.T) {
	for name, use := range map[string]func(s *actors.System, u User, withKey *pb.Envelope, sdkToken string) string{
		"key that writes": func(s *actors.System, u User, withKey *pb.Envelope, _ string) string {
			return Outcome(s, withKey, u.Mint())
		},
		"key that reads": func(s *actors.System, u User, withKey *pb.Envelope, _ string) string {
			return Outcome(s, withKey, &pb.ListTips{CreatorId: u.User.Id})
		},
		"SDK token": func(s *actors.System, _ User, _ *pb.Envelope, sdkToken string) string {
			return UseSDKToken(s, sdkToken)
		},
		"session that reads": func(s *actors.System, u User, _ *pb.Envelope, _ string) string {
			return Outcome(s, u.Session, &pb.GetUser{})
		},
		"session that lists": func(s *actors.System, u User, _ *pb.Envelope, _ string) string {
			return Outcome(s, u.Session, &pb.ListKeys{})
		},
		"session that writes": func(s *actors.System, u User, _ *pb.Envelope, _ string) string {
			return Outcome(s, u.Session, &pb.CreateKey{})
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := NewWorld(t, actors.Config{})
			u, twin := w.OpenShop(), w.Twin()
			key, withKey := w.NewKey(u)
			sdkToken := Must[*pb.Minted](w, withKey, u.Mint()).Token
			require.Equal(t, OK, use(twin, u, withKey, sdkToken))

			if strings.HasPrefix(name, "session") {
				Must[*pb.Done](w, u.Session, &pb.Logout{})
			} else {
				Must[*pb.Done](w, u.Session, &pb.RevokeKey{Id: key.Key.Id})
			}
			before := w.Stored("")
			assert.Equal(t, Unauthorized, use(twin, u, withKey, sdkToken))
			assert.Equal(t, before, w.Stored(""))
		})
	}
}

func TestTwoCopiesOpenOneIntentForOneKey(t *testing.T) {
	w := NewWorld(t, actors.Config{})
	u := w.OpenShop()
	_, withKey := w.NewKey(u)
	copies := []*actors.System{w.System, w.Twin()}
	ids := AtOnce(40, func(i int) string {
		intent, err := actors.Ask[*pb.Intent](context.Background(), copies[i%2], withKey, u.Tip("once"))
		assert.NoError(t, err)
		return intent.GetId()
	})
	assert.Len(t, ids, 1)
	assert.Len(t, w.Stored("x/"), 2, "the intent and its key")
}

// Repeats that arrive while the first is not yet stored are sent again, and find it.
func TestRepeatsOfAnUnsyncedIntentAreNotRefused(t *testing.T) {
	w := NewWorld(t, actors.Config{IntentLimit: actors.NewIntentLimit()})
	u := w.OpenShop()
	_, withKey := w.NewKey(u)
	withToken, err := w.WithSDKToken(Must[*pb.Minted](w, withKey, u.Mint()).Token)
	require.NoError(t, err)

	release := w.Stall(Ann)
	turns := w.Clock.Turns.Load()
	tally := InBackground(20, func(int) string { return Outcome(w.System, withToken, u.Tip("once")) })
	w.Eventually("every repeat has had a turn", func() bool { return w.Clock.Turns.Load() >= turns+20 })
	release()
	assert.Equal(t, map[string]int{OK: 20}, tally())
	assert.Len(t, w.Stored("x/"), 4, "the token, one intent, its key, and the note that it is the last of that token")
}

func TestTwoCopiesRecordEachTipOnceAndAtItsOwnTime(t *testing.T) {
	w := NewWorld(t, actors.Config{})
	u := w.OpenShop()
	copies := []*actors.System{w.System, w.Twin()}
	intents := make([]string, 20)
	for i := range intents {
		intents[i] = w.WatchedTip(u)
	}
	assert.Equal(t, map[string]int{OK: 40}, AtOnce(40, func(i int) string {
		return Outcome(copies[i%2], actors.ToCreator(u.User.Id), Confirmed(intents[i/2], strconv.Itoa(i/2)))
	}))
	assert.Len(t, w.TipsOf(u), 20)
	assert.EqualValues(t, 20, Must[*pb.Earnings](w, u.Session, &pb.GetEarnings{}).Totals.Tips)
}

func TestOneSignaturePaysOnceAcrossCreators(t *testing.T) {
	w := NewWorld(t, actors.Config{})
	creators, intents := make([]User, 8), make([]string, 8)
	for i := range creators {
		creators[i] = w.Register(strconv.Itoa(i) + Ann)
		Must[*pb.User](w, creators[i].Session, &pb.UpdateProfile{Wallet: new(Wallet)})
		intents[i] = w.WatchedTip(creators[i])
	}
	assert.Equal(t, map[string]int{OK: 1, Conflict: 7}, AtOnce(8, func(i int) string {
		return Outcome(w.System, actors.ToCreator(creators[i].User.Id), Confirmed(intents[i], "signature"))
	}))
	assert.Equal(t, map[string]int{OK: 8}, AtOnce(8, func(i int) string {
		return Outcome(w.System, actors.ToCreator(creators[i].User.Id), Confirmed(intents[i], strconv.Itoa(i)))
	}))
	for _, u := range creators {
		assert.Len(t, w.TipsOf(u), 1, "the others could still be paid")
	}
}
