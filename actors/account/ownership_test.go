package actors

import (
	"context"
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"

	"tipstack/actors/pb"
	"tipstack/persistence/disktest"
)

// takeovers each prepare a message by which the mailbox's owner ends all that the registrant had.
var takeovers = map[string]func(*world) (*pb.Envelope, proto.Message){
	"reclaim":  func(w *world) (*pb.Envelope, proto.Message) { return w.owner().session, &pb.Reclaim{} },
	"deletion": (*world).deletion,
}

func (w *world) owner() user {
	return w.signedIn(must[*pb.SignedIn](w, ToAccount(ann), &pb.VerifyCode{Code: w.sendCode()}))
}

func (w *world) deletion() (*pb.Envelope, proto.Message) {
	session := w.owner().session
	must[*pb.Done](w, ToAccount(ann), &pb.SendCode{Purpose: forDelete})
	return session, &pb.DeleteAccount{Code: w.mail.lastCode()}
}

func TestReclaimAndDeletionAreAllOrNothing(t *testing.T) {
	for name, prepare := range takeovers {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, Config{})
			u := w.openShop()
			_, withKey := w.newKey(u)
			sdkToken := must[*pb.Minted](w, withKey, u.mint()).Token
			must[*pb.Done](w, ToCreator(u.User.Id), confirmed(w.watchedTip(u), "signature"))
			w.watchedTip(u)
			owner, takeover := prepare(w)

			disk, before := w.disk, w.stored("")
			cuts := make(chan *disktest.Disk, 100)
			disk.BeforeWrites(func(bool) error {
				for _, unsynced := range []int{0, 50, 90, 100} {
					cuts <- disk.AfterPowerCut(unsynced)
				}
				return nil
			})
			must[proto.Message](w, owner, takeover)
			disk.BeforeWrites(func(bool) error { return nil })
			after := w.stored("")
			w.cutPower()
			require.Equal(t, after, w.stored(""), "what was answered is synced")

			seen := map[string]bool{}
			for len(cuts) > 0 {
				w.restartOn(<-cuts)
				state := outcome(w.System, u.session, &pb.GetUser{})
				seen[state] = true
				require.Equal(t, map[string][]string{ok: before, unauthorized: after}[state], w.stored(""))
				if state == ok {
					must[proto.Message](w, owner, takeover)
				}
				require.Equal(t, unauthorized, outcome(w.System, withKey, u.mint()))
				require.Equal(t, unauthorized, useSDKToken(w.System, sdkToken))
			}
			assert.Len(t, seen, 2, "cuts must fall on both sides of the commit")
		})
	}
}

// Half of the keys are made through second copies of the two actors, as while a partition moves.
func TestAKeyMadeDuringAReclaimOrDeletionNeverWorksAfterIt(t *testing.T) {
	for name, prepare := range takeovers {
		t.Run(name, func(t *testing.T) {
			for range 5 {
				w := newWorld(t, Config{})
				u, systems := w.openShop(), []*System{w.System, w.twin()}
				owner, takeover := prepare(w)
				secrets := make(chan string, maxKeys)
				tally := inBackground(4, func(i int) string {
					for range maxKeys / 4 {
						key, err := Ask[*pb.NewKey](context.Background(), systems[i%2], u.session, &pb.CreateKey{})
						if err != nil {
							return outcomeOf(err)
						}
						secrets <- key.Secret
					}
					return outcome(systems[i%2], u.session, &pb.GetUser{})
				})
				w.eventually("a key is made", func() bool { return len(secrets) > 0 })
				must[proto.Message](w, owner, takeover)
				outcomes := tally()
				require.Equal(t, 4, outcomes[ok]+outcomes[unauthorized], outcomes)

				for len(secrets) > 0 {
					withKey, err := WithAPIKey(<-secrets)
					require.NoError(t, err)
					for _, s := range systems {
						require.Equal(t, unauthorized, outcome(s, withKey, u.mint()))
					}
				}
			}
		})
	}
}

func TestAStaleCopyOfAnAccountGetsNothingFromItsCreator(t *testing.T) {
	for name, prepare := range takeovers {
		for _, body := range []proto.Message{
			&pb.CreateKey{}, &pb.SetOrigins{Entries: []string{shop}}, &pb.UpdateProfile{Name: new("Changed")},
			&pb.GetEarnings{}, &pb.OpenPayout{AmountMicros: 1}, &pb.ListRecentTips{},
		} {
			t.Run(fmt.Sprintf("%s %T", name, body), func(t *testing.T) {
				w := newWorld(t, Config{})
				u, stale := w.openShop(), w.twin()
				owner, takeover := prepare(w)
				require.Equal(t, ok, outcome(stale, u.session, &pb.GetUser{}))
				must[proto.Message](w, owner, takeover)
				after := w.stored("")
				assert.Equal(t, unauthorized, outcome(stale, u.session, body))
				assert.Equal(t, after, w.stored(""))
			})
		}
	}
}

func TestAPasswordThatMatchedBeforeItWasReplacedOpensNoSession(t *testing.T) {
	for name, replace := range map[string]func(*world, user){
		"change": func(w *world, u user) {
			matched := must[*pb.PasswordAttempt](w, u.session, &pb.CountCurrentPassword{})
			must[*pb.Done](w, u.session, &pb.ChangePassword{Matched: matched, PasswordHash: "another"})
		},
		"reclaim": func(w *world, _ user) { must[*pb.User](w, w.owner().session, &pb.Reclaim{}) },
		"deletion": func(w *world, _ user) {
			owner, deletion := w.deletion()
			must[*pb.Done](w, owner, deletion)
			must[*pb.SignedIn](w, ToAccount(ann), &pb.Register{Name: "Another Ann", PasswordHash: "another"})
		},
	} {
		w := newWorld(t, Config{})
		u := w.register(ann)
		login := &pb.Login{Matched: must[*pb.PasswordAttempt](w, ToAccount(ann), &pb.CountPasswordAttempt{})}
		require.Equal(t, ok, outcome(w.System, ToAccount(ann), login))
		replace(w, u)
		assert.Equal(t, unauthorized, outcome(w.System, ToAccount(ann), login), name)
	}
}

func TestADiskTooFullToCountAGuessDeletesNoAccount(t *testing.T) {
	w := newWorld(t, Config{})
	w.register(ann)
	owner, deletion := w.deletion()
	w.disk.SetSpace(1, 100<<30)
	assert.Equal(t, unavailable, outcome(w.System, owner, &pb.DeleteAccount{Code: wrongCode}))
	assert.Equal(t, unavailable, outcome(w.System, owner, deletion))

	w.disk.SetSpace(50<<30, 100<<30)
	assert.Equal(t, ok, outcome(w.System, owner, deletion))
	assert.Empty(t, w.stored(""))
}

func TestAPaymentReportedAfterTheDeletionStoresNothing(t *testing.T) {
	w := newWorld(t, Config{})
	u := w.openShop()
	watched := w.watchedTip(u)
	owner, deletion := w.deletion()
	must[*pb.Done](w, owner, deletion)
	must[*pb.Done](w, ToCreator(u.User.Id), confirmed(watched, "signature"))
	assert.Equal(t, w.stored("x/"), w.stored(""))
}
