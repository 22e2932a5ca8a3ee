// Package actortest runs real actors on real Pebble for the tests of the runtime and of the rules.
package actortest

import (
	"context"
	"errors"
	"log/slog"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"

	"tipstack/actors"
	"tipstack/actors/pb"
	"tipstack/internal/address"
	"tipstack/internal/logtest"
	"tipstack/internal/mail"
	"tipstack/internal/masterkey"
	"tipstack/internal/poll"
	"tipstack/internal/token"
	"tipstack/persistence"
	"tipstack/persistence/disktest"
)

const (
	Ann       = "ann@example.com"
	Shop      = "https://shop.example"
	Wallet    = "9WzDXwbBmkg8ZTbNMqUxvQRAyrZzDsGYdLVL9zYtAWWM"
	WrongCode = "wrong"
	// LongWait is never reached by a test that passes, however loaded the machine.
	LongWait = 30 * time.Second
)

// World is a node's actors on real Pebble, with a disk and a clock that the test controls.
type World struct {
	*actors.System
	T      *testing.T
	config actors.Config
	Disk   *disktest.Disk
	store  *persistence.Local
	Clock  Clock
	Mail   MailTap
	Logged logtest.Buffer
}

// NewWorld starts a World on an empty disk, and stops it when the test ends.
func NewWorld(t *testing.T, c actors.Config) *World {
	t.Helper()
	w := &World{T: t}
	w.Clock.ms.Store(time.Date(2026, 1, 31, 9, 30, 0, 0, time.UTC).UnixMilli())
	outbox, err := mail.NewOutbox(t.TempDir(), "tips@example.com")
	require.NoError(t, err)
	w.Mail.Mailer, w.Mail.awaitDeliveries = outbox, w.AwaitDeliveries
	c.Mailer, c.Now, c.Patience = &w.Mail, w.Clock.now, LongWait
	c.Tokens = token.NewIssuer(masterkey.Generate(), "https://tips.example")
	c.Log = slog.New(slog.NewTextHandler(&w.Logged, &slog.HandlerOptions{Level: slog.LevelDebug}))
	w.config = c
	w.boot(disktest.New())
	t.Cleanup(w.halt)
	return w
}

func (w *World) boot(disk *disktest.Disk) {
	store, err := persistence.OpenLocal(persistence.Options{Dir: "store", FS: disk, Log: w.config.Log})
	require.NoError(w.T, err)
	w.Disk, w.store, w.config.Store = disk, store, turnCountingStore{store, &w.Clock}
	w.System = actors.Start(w.config)
}

func (w *World) halt() {
	w.Stop()
	assert.Equal(w.T, w.store.Err(), w.store.Close())
}

// RestartOn stops the actors and the store, and starts them again on a disk.
func (w *World) RestartOn(disk *disktest.Disk) {
	w.halt()
	w.boot(disk)
}

// CutPower restarts with only what had been synced.
func (w *World) CutPower() { w.RestartOn(w.Disk.AfterPowerCut(0)) }

// Twin starts a second System on the same store, so that two copies of every actor can run.
func (w *World) Twin() *actors.System {
	w.Mail.twinned.Store(true)
	s := actors.Start(w.config)
	w.T.Cleanup(s.Stop)
	return s
}

// AwaitDeliveries waits until no notice or webhook is due.
func (w *World) AwaitDeliveries() { AwaitDeliveries(w.T, w.System) }

// AwaitDeliveries waits until a System has no notice or webhook that is due or being sent.
func AwaitDeliveries(t *testing.T, s *actors.System) {
	t.Helper()
	poll.Until(t, LongWait, "no delivery is due or under way", func() bool {
		due := false
		_ = s.Store.Scan(persistence.DeliveriesDue(0, s.Now().UnixMilli()), func(persistence.Record) (bool, error) { // a store that has failed delivers nothing
			due = true
			return false, nil
		})
		return !due && s.Deliveries().Busy == 0
	})
}

// Stored returns every record whose key starts with prefix, as key and value together, once all that
// is due has been delivered.
func (w *World) Stored(prefix string) (records []string) {
	w.AwaitDeliveries()
	require.NoError(w.T, w.store.Scan(persistence.Range{}, func(r persistence.Record) (bool, error) {
		if strings.HasPrefix(string(r.Key), prefix) {
			records = append(records, string(r.Key)+string(r.Value))
		}
		return true, nil
	}))
	return records
}

// Eventually polls until the condition holds, and fails the test after LongWait.
func (w *World) Eventually(what string, condition func() bool) {
	w.T.Helper()
	poll.Until(w.T, LongWait, what, condition)
}

// OK is the outcome of a message that succeeded. Any other outcome is the kind of its refusal.
const OK = "OK"

var (
	Internal     = pb.Refusal_INTERNAL.String()
	Invalid      = pb.Refusal_INVALID.String()
	Unauthorized = pb.Refusal_UNAUTHORIZED.String()
	NotFound     = pb.Refusal_NOT_FOUND.String()
	Conflict     = pb.Refusal_CONFLICT.String()
	TooMany      = pb.Refusal_TOO_MANY.String()
	Unavailable  = pb.Refusal_UNAVAILABLE.String()
)

// OutcomeOf is OK for nil, the kind of a refusal, or the text of any other error.
func OutcomeOf(err error) string {
	if err == nil {
		return OK
	}
	if refusal, is := errors.AsType[*pb.Refusal](err); is {
		return refusal.Kind.String()
	}
	return err.Error()
}

// Send sends a message, and returns only its error.
func Send(s *actors.System, to *pb.Envelope, body proto.Message) error {
	_, err := actors.Ask[proto.Message](context.Background(), s, to, body)
	return err
}

// Outcome sends a message, and returns OutcomeOf its error.
func Outcome(s *actors.System, to *pb.Envelope, body proto.Message) string {
	return OutcomeOf(Send(s, to, body))
}

// Guess tries to sign in with an emailed code, and returns the outcome.
func Guess(s *actors.System, email, code string) string {
	return Outcome(s, actors.ToAccount(email), &pb.VerifyCode{Code: code})
}

// GuessesLeft sends wrong codes until the account is locked, and returns how many were tried before the lock.
func GuessesLeft(s *actors.System, email string) (n int) {
	for n < 10 && Guess(s, email, WrongCode) == Invalid {
		n++
	}
	return n
}

// Must sends a message and returns its answer. A refusal fails the test.
func Must[Answer proto.Message](w *World, to *pb.Envelope, body proto.Message) Answer {
	w.T.Helper()
	answer, err := actors.Ask[Answer](context.Background(), w.System, to, body)
	require.NoError(w.T, err)
	return answer
}

// InBackground runs f n times at once. The function it returns waits, and counts the outcomes.
func InBackground(n int, f func(i int) string) (tally func() map[string]int) {
	outcomes := make([]string, n)
	var all sync.WaitGroup
	for i := range n {
		all.Go(func() { outcomes[i] = f(i) })
	}
	return func() map[string]int {
		all.Wait()
		counts := map[string]int{}
		for _, o := range outcomes {
			counts[o]++
		}
		return counts
	}
}

// AtOnce is InBackground followed by the wait.
func AtOnce(n int, f func(i int) string) map[string]int { return InBackground(n, f)() }

// User is a registered account and the session that registering gave it.
type User struct {
	*pb.SignedIn
	Session *pb.Envelope
}

// Registration is a valid Register message.
func Registration() *pb.Register { return &pb.Register{Name: "Ann Lee", PasswordHash: "hash"} }

// Register registers an account, whose email is not verified.
func (w *World) Register(email string) User {
	w.T.Helper()
	return w.SignedIn(Must[*pb.SignedIn](w, actors.ToAccount(email), Registration()))
}

// SignedIn makes a User from the answer to a sign-in.
func (w *World) SignedIn(in *pb.SignedIn) User {
	session, err := actors.WithAccessToken(in.AccessToken)
	require.NoError(w.T, err)
	return User{in, session}
}

// SendCode has a sign-in code mailed to Ann, and returns the code.
func (w *World) SendCode() string {
	w.T.Helper()
	Must[*pb.Done](w, actors.ToAccount(Ann), &pb.SendCode{})
	return w.Mail.LastCode()
}

// OpenShop registers Ann, sets her wallet, and allows the origin Shop.
func (w *World) OpenShop() User {
	w.T.Helper()
	u := w.Register(Ann)
	Must[*pb.User](w, u.Session, &pb.UpdateProfile{Wallet: new(Wallet)})
	Must[*pb.Origins](w, u.Session, &pb.SetOrigins{Entries: []string{Shop}})
	return u
}

// NewKey creates an API key. It also returns an envelope that carries the key.
func (w *World) NewKey(u User) (*pb.NewKey, *pb.Envelope) {
	w.T.Helper()
	key := Must[*pb.NewKey](w, u.Session, &pb.CreateKey{})
	to, err := actors.WithAPIKey(key.Secret)
	require.NoError(w.T, err)
	return key, to
}

// Mint is a request for an SDK token for Shop.
func (u User) Mint() *pb.Mint { return &pb.Mint{CreatorId: u.User.Id, OriginUrl: Shop} }

// Tip is a request for an intent of $5 in USDC.
func (u User) Tip(idempotencyKey string) *pb.OpenIntent {
	return &pb.OpenIntent{CreatorId: u.User.Id, Amount: "5", Mint: address.USDCMint, SourceWallet: Wallet, IdempotencyKey: idempotencyKey}
}

// UseSDKToken returns the outcome of authenticating with an SDK token.
func UseSDKToken(s *actors.System, sdkToken string) string {
	to, err := s.WithSDKToken(sdkToken)
	if err != nil {
		return OutcomeOf(err)
	}
	return Outcome(s, to, &pb.Authenticate{})
}

// Stall sends one wrong code and holds up its sync. That blocks the account and the store's writer until release is
// called.
func (w *World) Stall(email string) (release func()) {
	w.AwaitDeliveries() // otherwise the held sync could be that of a notice
	held, resume := w.Disk.HoldSyncs()
	w.T.Cleanup(resume)
	tally := InBackground(1, func(int) string { return Guess(w.System, email, WrongCode) })
	poll.Receive(w.T, LongWait, "the guess waits for its sync", held)
	return func() {
		resume()
		assert.Equal(w.T, map[string]int{Invalid: 1}, tally())
	}
}

// WatchedTip opens a tip of $5 and fixes it at 1,000 lamports, as a wallet's request would.
func (w *World) WatchedTip(u User) (intentID string) {
	w.T.Helper()
	id := Must[*pb.Intent](w, actors.ToCreator(u.User.Id), &pb.OpenCheckoutIntent{Amount: "5", Mint: address.SOLMint}).Id
	Must[*pb.Terms](w, actors.ToCreator(u.User.Id), &pb.FixTerms{IntentId: id, Terms: &pb.Terms{Recipient: Wallet, Mint: address.SOLMint, Units: 1000}})
	return id
}

// Confirmed is the watcher's report that an intent was paid in full.
func Confirmed(intentID, signature string) *pb.ReportPayment {
	return &pb.ReportPayment{IntentId: intentID, State: pb.Payment_CONFIRMED, Signature: signature, Sender: "supporter"}
}

// TipsOf lists a user's newest tips. It creates an API key to do so.
func (w *World) TipsOf(u User) []*pb.Tip {
	w.T.Helper()
	_, withKey := w.NewKey(u)
	return Must[*pb.Tips](w, withKey, &pb.ListTips{CreatorId: u.User.Id}).Tips
}
