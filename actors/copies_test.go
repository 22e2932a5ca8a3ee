package actors

import (
	"context"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/actors/pb"
)

// A cluster can run two copies of an actor while nodes come and go. These tests run two all the time.

func TestTwoCopiesGiveFiveGuesses(t *testing.T) {
	w := newWorld(t, Config{})
	copies := []*System{w.System, w.twin()}
	assert.Equal(t, map[string]int{ok: 1, conflict: 19}, atOnce(20, func(i int) string {
		return outcome(copies[i%2], ToAccount(ann), registration())
	}))
	assert.Len(t, w.stored("c/"), 1)

	assert.Equal(t, map[string]int{invalid: 5, tooMany: 195}, atOnce(200, func(i int) string {
		return guess(copies[i%2], ann, wrongCode)
	}))
	_, lockouts := w.mail.sent()
	assert.Equal(t, 1, lockouts)
}

func TestTwoCopiesSpendACodeOnce(t *testing.T) {
	w := newWorld(t, Config{})
	u, twin := w.register(ann), w.twin()
	code := w.sendCode()
	require.Equal(t, ok, outcome(twin, u.session, &pb.GetUser{}))
	require.Equal(t, ok, guess(w.System, ann, code))
	assert.Equal(t, invalid, guess(twin, ann, code))
}

func TestOldCopyHonoursNothingThatHasEnded(t *testing.T) {
	for name, use := range map[string]func(s *System, u user, withKey *pb.Envelope, sdkToken string) string{
		"key that writes": func(s *System, u user, withKey *pb.Envelope, _ string) string { return outcome(s, withKey, u.mint()) },
		"key that reads": func(s *System, u user, withKey *pb.Envelope, _ string) string {
			return outcome(s, withKey, &pb.ListTips{CreatorId: u.User.Id})
		},
		"SDK token":          func(s *System, _ user, _ *pb.Envelope, sdkToken string) string { return useSDKToken(s, sdkToken) },
		"session that reads": func(s *System, u user, _ *pb.Envelope, _ string) string { return outcome(s, u.session, &pb.GetUser{}) },
		"session that lists": func(s *System, u user, _ *pb.Envelope, _ string) string { return outcome(s, u.session, &pb.ListKeys{}) },
		"session that writes": func(s *System, u user, _ *pb.Envelope, _ string) string {
			return outcome(s, u.session, &pb.CreateKey{})
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, Config{})
			u, twin := w.openShop(), w.twin()
			key, withKey := w.newKey(u)
			sdkToken := must[*pb.Minted](w, withKey, u.mint()).Token
			require.Equal(t, ok, use(twin, u, withKey, sdkToken))

			if strings.HasPrefix(name, "session") {
				must[*pb.Done](w, u.session, &pb.Logout{})
			} else {
				must[*pb.Done](w, u.session, &pb.RevokeKey{Id: key.Key.Id})
			}
			before := w.stored("")
			assert.Equal(t, unauthorized, use(twin, u, withKey, sdkToken))
			assert.Equal(t, before, w.stored(""))
		})
	}
}

func TestTwoCopiesOpenOneIntentForOneKey(t *testing.T) {
	w := newWorld(t, Config{})
	u := w.openShop()
	_, withKey := w.newKey(u)
	copies := []*System{w.System, w.twin()}
	ids := atOnce(40, func(i int) string {
		intent, err := Ask[*pb.Intent](context.Background(), copies[i%2], withKey, u.tip("once"))
		assert.NoError(t, err)
		return intent.GetId()
	})
	assert.Len(t, ids, 1)
	assert.Len(t, w.stored("x/"), 2, "the intent and its key")
}

// Repeats that arrive while the first is not yet stored are sent again, and find it.
func TestRepeatsOfAnUnsyncedIntentAreNotRefused(t *testing.T) {
	w := newWorld(t, Config{IntentLimit: NewIntentLimit()})
	u := w.openShop()
	_, withKey := w.newKey(u)
	withToken, err := w.WithSDKToken(must[*pb.Minted](w, withKey, u.mint()).Token)
	require.NoError(t, err)

	release := w.stall(ann)
	turns := w.clock.reads.Load()
	tally := inBackground(20, func(int) string { return outcome(w.System, withToken, u.tip("once")) })
	w.eventually("every repeat has had a turn", func() bool { return w.clock.reads.Load() >= turns+20 })
	release()
	assert.Equal(t, map[string]int{ok: 20}, tally())
	assert.Len(t, w.stored("x/"), 4, "the token, one intent, its key, and the note that it is the last of that token")
}

func TestTwoCopiesRecordEachTipOnceAndAtItsOwnTime(t *testing.T) {
	w := newWorld(t, Config{})
	u := w.openShop()
	copies := []*System{w.System, w.twin()}
	intents := make([]string, 20)
	for i := range intents {
		intents[i] = w.watchedTip(u)
	}
	assert.Equal(t, map[string]int{ok: 40}, atOnce(40, func(i int) string {
		return outcome(copies[i%2], ToCreator(u.User.Id), confirmed(intents[i/2], strconv.Itoa(i/2)))
	}))
	assert.Len(t, w.tipsOf(u), 20)
	assert.EqualValues(t, 20, must[*pb.Earnings](w, u.session, &pb.GetEarnings{}).Totals.Tips)
}

func TestOneSignaturePaysOnceAcrossCreators(t *testing.T) {
	w := newWorld(t, Config{})
	creators, intents := make([]user, 8), make([]string, 8)
	for i := range creators {
		creators[i] = w.register(strconv.Itoa(i) + ann)
		must[*pb.User](w, creators[i].session, &pb.UpdateProfile{Wallet: new(wallet)})
		intents[i] = w.watchedTip(creators[i])
	}
	assert.Equal(t, map[string]int{ok: 1, conflict: 7}, atOnce(8, func(i int) string {
		return outcome(w.System, ToCreator(creators[i].User.Id), confirmed(intents[i], "signature"))
	}))
	assert.Len(t, w.stored("w/"), 7, "the others can still be paid")
}
