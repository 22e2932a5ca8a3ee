package actors

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"

	"tipstack/actors/pb"
	"tipstack/persistence/disktest"
)

// The power goes after each answer, so no later sync can cover for a missing one.
func TestEveryAnswerSurvivesAPowerCut(t *testing.T) {
	w := newWorld(t, Config{})
	u := w.register(ann)
	w.cutPower()
	assert.Equal(t, u.User.Id, must[*pb.User](w, u.session, &pb.GetUser{}).Id)

	must[*pb.User](w, u.session, &pb.UpdateProfile{Wallet: new(wallet)})
	w.cutPower()
	must[*pb.Origins](w, u.session, &pb.SetOrigins{Entries: []string{shop}})
	w.cutPower()
	key, withKey := w.newKey(u)
	w.cutPower()
	assert.Equal(t, wallet, must[*pb.Minted](w, withKey, u.mint()).Wallet)

	// Unlike a key's first use, these leave the snapshot alone and are answered by the store's writer.
	minted := must[*pb.Minted](w, withKey, u.mint())
	w.cutPower()
	assert.Equal(t, ok, useSDKToken(w.System, minted.Token))
	intent := must[*pb.Intent](w, withKey, u.tip("once"))
	w.cutPower()
	assert.Equal(t, intent.Id, must[*pb.Intent](w, withKey, u.tip("once")).Id)

	watched := w.watchedTip(u)
	w.cutPower()
	assert.Len(t, w.stored("w/"), 1)
	must[*pb.Done](w, ToCreator(u.User.Id), confirmed(watched, "signature"))
	w.cutPower()
	assert.Len(t, must[*pb.Tips](w, withKey, &pb.ListTips{CreatorId: u.User.Id}).Tips, 1)

	must[*pb.Done](w, u.session, &pb.RevokeKey{Id: key.Key.Id})
	w.cutPower()
	assert.Equal(t, unauthorized, outcome(w.System, withKey, u.mint()))
	assert.Equal(t, unauthorized, useSDKToken(w.System, minted.Token))

	must[*pb.Done](w, u.session, &pb.Logout{})
	w.cutPower()
	assert.Equal(t, unauthorized, outcome(w.System, u.session, &pb.GetUser{}))

	for range 10 {
		must[*pb.PasswordAttempt](w, ToAccount(ann), &pb.CountPasswordAttempt{})
	}
	w.cutPower()
	assert.Equal(t, tooMany, outcome(w.System, ToAccount(ann), &pb.CountPasswordAttempt{}))

	code := w.sendCode()
	w.cutPower()
	assert.Equal(t, ok, guess(w.System, ann, code))
	for range 5 {
		w.cutPower()
		assert.Equal(t, invalid, guess(w.System, ann, code))
	}
	w.cutPower()
	assert.Equal(t, tooMany, guess(w.System, ann, code))
}

func TestRegisterIsAllOrNothing(t *testing.T) {
	w := newWorld(t, Config{})
	disk := w.disk
	cuts := make(chan *disktest.Disk, 100)
	disk.BeforeWrites(func(bool) error {
		for _, unsynced := range []int{0, 50, 90, 100} {
			cuts <- disk.AfterPowerCut(unsynced)
		}
		return nil
	})
	// The account spans several blocks, so a cut can tear the write.
	must[*pb.SignedIn](w, ToAccount(ann), &pb.Register{Name: "Ann", PasswordHash: strings.Repeat("x", 10_000)})
	disk.BeforeWrites(func(bool) error { return nil })

	seen := map[int]bool{}
	for len(cuts) > 0 {
		w.restartOn(<-cuts)
		accounts := len(w.stored("a/"))
		seen[accounts] = true
		require.Len(t, w.stored("c/"), accounts)
		require.Equal(t, []string{ok, conflict}[accounts], outcome(w.System, ToAccount(ann), registration()))
	}
	assert.Len(t, seen, 2, "cuts must fall on both sides of the commit")
}

func TestFailingDiskNeverGivesAFalseSuccess(t *testing.T) {
	const bob = "bob@example.com"
	for n := 1; ; n++ {
		w := newWorld(t, Config{})
		u := w.openShop()
		key, withKey := w.newKey(u)
		must[*pb.Minted](w, withKey, u.mint())
		count := func(prefix string, want int) func() bool {
			return func() bool { return len(w.stored(prefix)) >= want }
		}
		script := []struct {
			to   *pb.Envelope
			body proto.Message
			want string
			kept func() bool
		}{
			{ToAccount(bob), registration(), ok, count("c/", 2)},
			{ToAccount(bob), &pb.VerifyCode{Code: wrongCode}, invalid, func() bool { return guessesLeft(w.System, bob) == 4 }},
			{withKey, u.mint(), ok, count("x/", 2)},
			{withKey, u.tip(""), ok, count("x/", 3)},
			{ToAccount(ann), &pb.SendCode{}, ok, func() bool { return guess(w.System, ann, w.mail.lastCode()) == ok }},
			{u.session, &pb.RevokeKey{Id: key.Key.Id}, ok, func() bool { return outcome(w.System, withKey, u.mint()) == unauthorized }},
			{u.session, &pb.Logout{}, ok, func() bool { return outcome(w.System, u.session, &pb.GetUser{}) == unauthorized }},
		}

		happened := w.disk.FailWrite(n)
		answered := 0
		for i, step := range script {
			got := outcome(w.System, step.to, step.body)
			if happened() {
				require.Equal(t, unavailable, got, "write %d failed, then step %d", n, i)
			} else {
				require.Equal(t, step.want, got)
				answered++
			}
		}
		w.disk.BeforeWrites(func(bool) error { return nil })
		w.cutPower()
		for i, step := range script[:answered] {
			require.True(t, step.kept(), "write %d failed, and step %d was lost", n, i)
		}
		if answered == len(script) {
			require.Greater(t, n, 2*len(script), "every step writes and syncs")
			return
		}
	}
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
				w := newWorld(t, Config{})
				w.register(ann)
				code := w.sendCode()
				if !right {
					code = wrongCode
				}
				fault(w.disk)
				for range 7 {
					err := send(w.System, ToAccount(ann), &pb.VerifyCode{Code: code})
					require.Equal(t, unavailable, outcomeOf(err))
					refusals = append(refusals, err.Error())
				}
			}
			assert.Equal(t, refusals[:7], refusals[7:])
		})
	}
}

func TestRefusedChangesLeaveNoTraceInMemory(t *testing.T) {
	w := newWorld(t, Config{})
	u := w.register(ann)
	code := w.sendCode()

	w.disk.SetSpace(1, 100<<30)
	for _, body := range []proto.Message{
		&pb.VerifyCode{Code: code}, &pb.SendCode{}, &pb.CreateKey{}, &pb.Logout{}, &pb.UpdateProfile{Name: new("Changed")},
	} {
		assert.Equal(t, unavailable, outcome(w.System, u.session, body), "%T", body)
		assert.Equal(t, "Ann Lee", must[*pb.User](w, u.session, &pb.GetUser{}).Name)
	}
	assert.Equal(t, unavailable, outcome(w.System, ToAccount("bob@example.com"), registration()))

	w.disk.SetSpace(50<<30, 100<<30)
	assert.Empty(t, must[*pb.Keys](w, u.session, &pb.ListKeys{}).Keys)
	assert.Equal(t, ok, guess(w.System, ann, code))
	w.register("bob@example.com")
	codes, _ := w.mail.sent()
	assert.Len(t, codes, 1, "a code that was not stored is not mailed")
}

func TestMintingDoesNotWaitForItsOwnSync(t *testing.T) {
	w := newWorld(t, Config{})
	u := w.openShop()
	_, withKey := w.newKey(u)
	must[*pb.Minted](w, withKey, u.mint())

	_, release := w.disk.HoldSyncs()
	defer release()
	turns, syncs := w.clock.reads.Load(), w.disk.Syncs()
	tally := inBackground(50, func(int) string { return outcome(w.System, withKey, u.mint()) })
	w.eventually("every mint has had its turn", func() bool { return w.clock.reads.Load() >= turns+50 })
	must[*pb.Done](w, withKey, &pb.Authenticate{})
	assert.EqualValues(t, 50, w.asking.Load(), "no token leaves before its sync")

	release()
	assert.Equal(t, map[string]int{ok: 50}, tally())
	assert.LessOrEqual(t, w.disk.Syncs()-syncs, 2)
}

func TestNoSecretIsStoredOrLogged(t *testing.T) {
	w := newWorld(t, Config{})
	u := w.openShop()
	key, withKey := w.newKey(u)
	minted := must[*pb.Minted](w, withKey, u.mint())
	code := w.sendCode()

	kept := strings.Join(w.stored(""), "") + w.log.String()
	require.Contains(t, kept, ann)
	for _, secret := range []string{u.AccessToken, u.Cookie, key.Secret, minted.Token} {
		assert.NotContains(t, kept, secret[len(secret)/2-10:len(secret)/2+10])
	}
	assert.NotContains(t, w.stored("a/")[0], "\x06"+code) // with its length, or an id could hold it by chance
}
