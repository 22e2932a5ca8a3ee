package account_test

import (
	"context"
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"

	"tipstack/actors"
	. "tipstack/actors/actortest"
	"tipstack/actors/pb"
	"tipstack/persistence/disktest"
)

// maxKeys is how many API keys a creator may have.
const maxKeys = 20

// takeovers are the two messages by which the mailbox's owner ends all access of the person who registered the
// address.
var takeovers = map[string]func(*World) (*pb.Envelope, proto.Message){
	"reclaim":  func(w *World) (*pb.Envelope, proto.Message) { return signInByCode(w).Session, &pb.Reclaim{} },
	"deletion": prepareDeletion,
}

func signInByCode(w *World) User {
	return w.SignedIn(Must[*pb.SignedIn](w, actors.ToAccount(Ann), &pb.VerifyCode{Code: w.SendCode()}))
}

func prepareDeletion(w *World) (*pb.Envelope, proto.Message) {
	session := signInByCode(w).Session
	Must[*pb.Done](w, actors.ToAccount(Ann), &pb.SendCode{Purpose: "delete"})
	return session, &pb.DeleteAccount{Code: w.Mail.LastCode()}
}

func TestReclaimAndDeletionAreAllOrNothing(t *testing.T) {
	for name, prepare := range takeovers {
		t.Run(name, func(t *testing.T) {
			w := NewWorld(t, actors.Config{})
			u := w.OpenShop()
			_, withKey := w.NewKey(u)
			sdkToken := Must[*pb.Minted](w, withKey, u.Mint()).Token
			Must[*pb.Done](w, actors.ToCreator(u.User.Id), Confirmed(w.WatchedTip(u), "signature"))
			w.WatchedTip(u)
			owner, takeover := prepare(w)

			disk, before := w.Disk, w.Stored("")
			cuts := make(chan *disktest.Disk, 100)
			disk.BeforeWrites(func(bool) error {
				for _, unsynced := range []int{0, 50, 90, 100} {
					cuts <- disk.AfterPowerCut(unsynced)
				}
				return nil
			})
			Must[proto.Message](w, owner, takeover)
			disk.BeforeWrites(func(bool) error { return nil })
			after := w.Stored("")
			w.CutPower()
			require.Equal(t, after, w.Stored(""), "what was answered is synced")

			seen := map[string]bool{}
			for len(cuts) > 0 {
				w.RestartOn(<-cuts)
				state := Outcome(w.System, u.Session, &pb.GetUser{})
				seen[state] = true
				require.Equal(t, map[string][]string{OK: before, Unauthorized: after}[state], w.Stored(""))
				if state == OK {
					Must[proto.Message](w, owner, takeover)
				}
				require.Equal(t, Unauthorized, Outcome(w.System, withKey, u.Mint()))
				require.Equal(t, Unauthorized, UseSDKToken(w.System, sdkToken))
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
				w := NewWorld(t, actors.Config{})
				u, systems := w.OpenShop(), []*actors.System{w.System, w.Twin()}
				owner, takeover := prepare(w)
				secrets := make(chan string, maxKeys)
				tally := InBackground(4, func(i int) string {
					for range maxKeys / 4 {
						key, err := actors.Ask[*pb.NewKey](context.Background(), systems[i%2], u.Session, &pb.CreateKey{})
						if err != nil {
							return OutcomeOf(err)
						}
						secrets <- key.Secret
					}
					return Outcome(systems[i%2], u.Session, &pb.GetUser{})
				})
				w.Eventually("a key is made", func() bool { return len(secrets) > 0 })
				Must[proto.Message](w, owner, takeover)
				outcomes := tally()
				require.Equal(t, 4, outcomes[OK]+outcomes[Unauthorized], outcomes)

				for len(secrets) > 0 {
					withKey, err := actors.WithAPIKey(<-secrets)
					require.NoError(t, err)
					for _, s := range systems {
						require.Equal(t, Unauthorized, Outcome(s, withKey, u.Mint()))
					}
				}
			}
		})
	}
}

func TestAStaleCopyOfAnAccountGetsNothingFromItsCreator(t *testing.T) {
	for name, prepare := range takeovers {
		for _, body := range []proto.Message{
			&pb.CreateKey{}, &pb.SetOrigins{Entries: []string{Shop}}, &pb.UpdateProfile{Name: new("Changed")},
			&pb.GetEarnings{}, &pb.OpenPayout{AmountMicros: 1}, &pb.ListRecentTips{},
		} {
			t.Run(fmt.Sprintf("%s %T", name, body), func(t *testing.T) {
				w := NewWorld(t, actors.Config{})
				u, stale := w.OpenShop(), w.Twin()
				owner, takeover := prepare(w)
				require.Equal(t, OK, Outcome(stale, u.Session, &pb.GetUser{}))
				Must[proto.Message](w, owner, takeover)
				after := w.Stored("")
				assert.Equal(t, Unauthorized, Outcome(stale, u.Session, body))
				assert.Equal(t, after, w.Stored(""))
			})
		}
	}
}

func TestAPasswordThatMatchedBeforeItWasReplacedOpensNoSession(t *testing.T) {
	for name, replace := range map[string]func(*World, User){
		"change": func(w *World, u User) {
			matched := Must[*pb.PasswordAttempt](w, u.Session, &pb.CountCurrentPassword{})
			Must[*pb.Done](w, u.Session, &pb.ChangePassword{Matched: matched, PasswordHash: "another"})
		},
		"reclaim": func(w *World, _ User) { Must[*pb.User](w, signInByCode(w).Session, &pb.Reclaim{}) },
		"deletion": func(w *World, _ User) {
			owner, deletion := prepareDeletion(w)
			Must[*pb.Done](w, owner, deletion)
			Must[*pb.SignedIn](w, actors.ToAccount(Ann), &pb.Register{Name: "Another Ann", PasswordHash: "another"})
		},
	} {
		w := NewWorld(t, actors.Config{})
		u := w.Register(Ann)
		login := &pb.Login{Matched: Must[*pb.PasswordAttempt](w, actors.ToAccount(Ann), &pb.CountPasswordAttempt{})}
		require.Equal(t, OK, Outcome(w.System, actors.ToAccount(Ann), login))
		replace(w, u)
		assert.Equal(t, Unauthorized, Outcome(w.System, actors.ToAccount(Ann), login), name)
	}
}

func TestADiskTooFullToCountAGuessDeletesNoAccount(t *testing.T) {
	w := NewWorld(t, actors.Config{})
	w.Register(Ann)
	owner, deletion := prepareDeletion(w)
	w.Disk.SetSpace(1, 100<<30)
	assert.Equal(t, Unavailable, Outcome(w.System, owner, &pb.DeleteAccount{Code: WrongCode}))
	assert.Equal(t, Unavailable, Outcome(w.System, owner, deletion))

	w.Disk.SetSpace(50<<30, 100<<30)
	assert.Equal(t, OK, Outcome(w.System, owner, deletion))
	assert.Empty(t, w.Stored(""))
}

func TestAPaymentReportedAfterTheDeletionStoresNothing(t *testing.T) {
	w := NewWorld(t, actors.Config{})
	u := w.OpenShop()
	watched := w.WatchedTip(u)
	owner, deletion := prepareDeletion(w)
	Must[*pb.Done](w, owner, deletion)
	Must[*pb.Done](w, actors.ToCreator(u.User.Id), Confirmed(watched, "signature"))
	assert.Equal(t, w.Stored("x/"), w.Stored(""))
}
