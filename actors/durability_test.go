package actors_test

import (
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"

	"tipstack/actors"
	. "tipstack/actors/actortest"
	"tipstack/actors/pb"
	"tipstack/persistence/disktest"
)

// The power is cut after each answer, so that a later sync cannot hide a missing one.
func TestEveryAnswerSurvivesAPowerCut(t *testing.T) {
	w := NewWorld(t, actors.Config{})
	u := w.Register(Ann)
	w.CutPower()
	assert.Equal(t, u.User.Id, Must[*pb.User](w, u.Session, &pb.GetUser{}).Id)

	Must[*pb.User](w, u.Session, &pb.UpdateProfile{Wallet: new(Wallet)})
	w.CutPower()
	Must[*pb.Origins](w, u.Session, &pb.SetOrigins{Entries: []string{Shop}})
	w.CutPower()
	key, withKey := w.NewKey(u)
	w.CutPower()
	assert.Equal(t, Wallet, Must[*pb.Minted](w, withKey, u.Mint()).Wallet)

	// These turns do not change the snapshot, so they are answered from the store's writer.
	minted := Must[*pb.Minted](w, withKey, u.Mint())
	w.CutPower()
	assert.Equal(t, OK, UseSDKToken(w.System, minted.Token))
	intent := Must[*pb.Intent](w, withKey, u.Tip("once"))
	w.CutPower()
	assert.Equal(t, intent.Id, Must[*pb.Intent](w, withKey, u.Tip("once")).Id)

	watched := w.WatchedTip(u)
	w.CutPower()
	assert.Len(t, w.Stored("w/"), 1)
	Must[*pb.Done](w, actors.ToCreator(u.User.Id), Confirmed(watched, "signature"))
	w.CutPower()
	assert.Len(t, Must[*pb.Tips](w, withKey, &pb.ListTips{CreatorId: u.User.Id}).Tips, 1)

	Must[*pb.Done](w, u.Session, &pb.RevokeKey{Id: key.Key.Id})
	w.CutPower()
	assert.Equal(t, Unauthorized, Outcome(w.System, withKey, u.Mint()))
	assert.Equal(t, Unauthorized, UseSDKToken(w.System, minted.Token))

	Must[*pb.Done](w, u.Session, &pb.Logout{})
	w.CutPower()
	assert.Equal(t, Unauthorized, Outcome(w.System, u.Session, &pb.GetUser{}))

	for range 10 {
		Must[*pb.PasswordAttempt](w, actors.ToAccount(Ann), &pb.CountPasswordAttempt{})
	}
	w.CutPower()
	assert.Equal(t, TooMany, Outcome(w.System, actors.ToAccount(Ann), &pb.CountPasswordAttempt{}))

	code := w.SendCode()
	w.CutPower()
	assert.Equal(t, OK, Guess(w.System, Ann, code))
	for range 5 {
		w.CutPower()
		assert.Equal(t, Invalid, Guess(w.System, Ann, code))
	}
	w.CutPower()
	assert.Equal(t, TooMany, Guess(w.System, Ann, code))
}

func TestRegisterIsAllOrNothing(t *testing.T) {
	w := NewWorld(t, actors.Config{})
	disk := w.Disk
	cuts := make(chan *disktest.Disk, 100)
	disk.BeforeWrites(func(bool) error {
		for _, unsynced := range []int{0, 50, 90, 100} {
			cuts <- disk.AfterPowerCut(unsynced)
		}
		return nil
	})
	// The account spans several blocks, so a cut can tear the write.
	Must[*pb.SignedIn](w, actors.ToAccount(Ann), &pb.Register{Name: "Ann", PasswordHash: strings.Repeat("x", 10_000)})
	disk.BeforeWrites(func(bool) error { return nil })

	seen := map[int]bool{}
	for len(cuts) > 0 {
		w.RestartOn(<-cuts)
		accounts := len(w.Stored("a/"))
		seen[accounts] = true
		require.Len(t, w.Stored("c/"), accounts)
		require.Equal(t, []string{OK, Conflict}[accounts], Outcome(w.System, actors.ToAccount(Ann), Registration()))
	}
	assert.Len(t, seen, 2, "cuts must fall on both sides of the commit")
}

func TestFailingDiskNeverGivesAFalseSuccess(t *testing.T) {
	const bob = "bob@example.com"
	for n := 1; ; n++ {
		w := NewWorld(t, actors.Config{})
		u := w.OpenShop()
		key, withKey := w.NewKey(u)
		Must[*pb.Minted](w, withKey, u.Mint())
		count := func(prefix string, want int) func() bool {
			return func() bool { return len(w.Stored(prefix)) >= want }
		}
		script := []struct {
			to   *pb.Envelope
			body proto.Message
			want string
			kept func() bool
		}{
			{actors.ToAccount(bob), Registration(), OK, count("c/", 2)},
			{actors.ToAccount(bob), &pb.VerifyCode{Code: WrongCode}, Invalid, func() bool { return GuessesLeft(w.System, bob) == 4 }},
			{withKey, u.Mint(), OK, count("x/", 2)},
			{withKey, u.Tip(""), OK, count("x/", 3)},
			{actors.ToAccount(Ann), &pb.SendCode{}, OK, func() bool { return Guess(w.System, Ann, w.Mail.LastCode()) == OK }},
			{u.Session, &pb.RevokeKey{Id: key.Key.Id}, OK, func() bool { return Outcome(w.System, withKey, u.Mint()) == Unauthorized }},
			{u.Session, &pb.Logout{}, OK, func() bool { return Outcome(w.System, u.Session, &pb.GetUser{}) == Unauthorized }},
		}

		w.AwaitDeliveries() // deliveries write too
		happened := w.Disk.FailWrite(n)
		answered := 0
		for i, step := range script {
			got := Outcome(w.System, step.to, step.body)
			if happened() {
				require.Equal(t, Unavailable, got, "write %d failed, then step %d", n, i)
			} else {
				require.Equal(t, step.want, got)
				answered++
			}
		}
		w.Disk.BeforeWrites(func(bool) error { return nil })
		w.CutPower()
		for i, step := range script[:answered] {
			require.True(t, step.kept(), "write %d failed, and step %d was lost", n, i)
		}
		if answered == len(script) {
			require.Greater(t, n, 2*len(script), "every step writes and syncs")
			return
		}
	}
}

// The worker's scan sees a change while it waits for its sync.
func TestNoNoticeLeavesForAChangeThatIsLost(t *testing.T) {
	w := NewWorld(t, actors.Config{})
	u := w.Register(Ann)
	failNow := make(chan struct{})
	fail := sync.OnceFunc(func() { close(failNow) })
	defer fail()
	w.Disk.BeforeWrites(func(isSync bool) error {
		if !isSync {
			return nil
		}
		<-failNow
		return assert.AnError
	})
	tally := InBackground(1, func(int) string { return Outcome(w.System, u.Session, &pb.UpdateProfile{Wallet: new(Wallet)}) })
	w.Eventually("the worker has found the notice", func() bool { return w.Deliveries().Busy == 1 })
	fail()
	assert.Equal(t, map[string]int{Unavailable: 1}, tally())

	w.CutPower()
	assert.Empty(t, Must[*pb.User](w, u.Session, &pb.GetUser{}).Wallet)
	assert.Zero(t, w.Mail.Count())
}

func TestStoreThatCannotCountGivesNoVerdict(t *testing.T) {
	for name, fault := range map[string]func(*disktest.Disk){
		"failed write": func(d *disktest.Disk) { d.FailWrite(1) },
		"failed sync":  func(d *disktest.Disk) { d.FailWrite(2) },
		"full disk":    func(d *disktest.Disk) { d.SetSpace(1, 100<<30) },
	} {
		t.Run(name, func(t *testing.T) {
			var refusals []string
			for _, right := range []bool{true, false} {
				w := NewWorld(t, actors.Config{})
				w.Register(Ann)
				code := w.SendCode()
				if !right {
					code = WrongCode
				}
				fault(w.Disk)
				for range 7 {
					err := Send(w.System, actors.ToAccount(Ann), &pb.VerifyCode{Code: code})
					require.Equal(t, Unavailable, OutcomeOf(err))
					refusals = append(refusals, err.Error())
				}
			}
			assert.Equal(t, refusals[:7], refusals[7:])
		})
	}
}

func TestRefusedChangesLeaveNoTraceInMemory(t *testing.T) {
	w := NewWorld(t, actors.Config{})
	u := w.Register(Ann)
	code := w.SendCode()

	w.Disk.SetSpace(1, 100<<30)
	for _, body := range []proto.Message{
		&pb.VerifyCode{Code: code}, &pb.SendCode{}, &pb.CreateKey{}, &pb.UpdateProfile{Name: new("Changed")},
	} {
		assert.Equal(t, Unavailable, Outcome(w.System, u.Session, body), "%T", body)
		assert.Equal(t, "Ann Lee", Must[*pb.User](w, u.Session, &pb.GetUser{}).Name)
	}
	assert.Equal(t, Unavailable, Outcome(w.System, actors.ToAccount("bob@example.com"), Registration()))

	w.Disk.SetSpace(50<<30, 100<<30)
	assert.Empty(t, Must[*pb.Keys](w, u.Session, &pb.ListKeys{}).Keys)
	assert.Equal(t, OK, Guess(w.System, Ann, code))
	w.Register("bob@example.com")
	codes, _ := w.Mail.Sent()
	assert.Len(t, codes, 1, "a code that was not stored is not mailed")
}

func TestANearlyFullDiskStillTakesAccessAway(t *testing.T) {
	w := NewWorld(t, actors.Config{})
	u := w.OpenShop()
	key, withKey := w.NewKey(u)
	w.Disk.SetSpace(1, 100<<30)
	assert.Equal(t, Unavailable, Outcome(w.System, u.Session, &pb.SetOrigins{Entries: []string{"https://new.example"}}))
	for _, body := range []proto.Message{&pb.SetOrigins{}, &pb.RevokeKey{Id: key.Key.Id}, &pb.Logout{}} {
		assert.Equal(t, OK, Outcome(w.System, u.Session, body), "%T", body)
	}
	assert.Equal(t, OK, Outcome(w.System, actors.ToAccount(Ann), &pb.SetDisabled{Disabled: true}))
	w.CutPower()
	assert.Equal(t, Unauthorized, Outcome(w.System, u.Session, &pb.GetUser{}))
	assert.Equal(t, Unauthorized, Outcome(w.System, withKey, u.Mint()))
}

func TestIntentsDoNotWaitForOneAnothersSyncs(t *testing.T) {
	w := NewWorld(t, actors.Config{})
	u := w.OpenShop()
	_, withKey := w.NewKey(u)
	Must[*pb.Minted](w, withKey, u.Mint())
	w.AwaitDeliveries() // deliveries sync too

	_, release := w.Disk.HoldSyncs()
	defer release()
	turns, syncs := w.Clock.Turns.Load(), w.Disk.Syncs()
	tally := InBackground(50, func(int) string { return Outcome(w.System, withKey, u.Tip("")) })
	w.Eventually("every intent has had its turn", func() bool { return w.Clock.Turns.Load() >= turns+50 })
	Must[*pb.Done](w, withKey, &pb.Authenticate{})
	assert.EqualValues(t, 50, w.Asking(), "no intent leaves before its sync")

	release()
	assert.Equal(t, map[string]int{OK: 50}, tally())
	assert.LessOrEqual(t, w.Disk.Syncs()-syncs, 2)
}

func TestNoTokenLeavesBeforeItsSharedGrantIsSynced(t *testing.T) {
	w := NewWorld(t, actors.Config{})
	u := w.OpenShop()
	_, withKey := w.NewKey(u)
	Must[*pb.Minted](w, withKey, u.Mint())
	w.AwaitDeliveries() // deliveries sync too

	held, release := w.Disk.HoldSyncs()
	defer release()
	syncs := w.Disk.Syncs()
	tally := InBackground(50, func(int) string { return Outcome(w.System, withKey, u.Mint()) })
	<-held
	w.Eventually("every mint waits", func() bool { return w.Asking() == 50 })
	release()
	assert.Equal(t, map[string]int{OK: 50}, tally())
	assert.Equal(t, 1, w.Disk.Syncs()-syncs)
}

func TestNoSecretIsStoredOrLogged(t *testing.T) {
	w := NewWorld(t, actors.Config{})
	u := w.OpenShop()
	key, withKey := w.NewKey(u)
	minted := Must[*pb.Minted](w, withKey, u.Mint())
	code := w.SendCode()

	kept := strings.Join(w.Stored(""), "") + w.Logged.String()
	require.Contains(t, kept, Ann)
	for _, secret := range []string{u.AccessToken, u.Cookie, key.Secret, minted.Token} {
		assert.NotContains(t, kept, secret[len(secret)/2-10:len(secret)/2+10])
	}
	assert.NotContains(t, w.Stored("a/")[0], "\x06"+code) // with its length byte, because an id could contain the six digits by chance
}
