package actors

import (
	"context"
	"errors"
	"log/slog"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"

	"tipstack/actors/pb"
	"tipstack/internal/address"
	"tipstack/internal/logtest"
	"tipstack/internal/mail"
	"tipstack/internal/masterkey"
	"tipstack/internal/token"
	"tipstack/persistence"
	"tipstack/persistence/disktest"
)

const (
	ann       = "ann@example.com"
	shop      = "https://shop.example"
	wallet    = "9WzDXwbBmkg8ZTbNMqUxvQRAyrZzDsGYdLVL9zYtAWWM"
	wrongCode = "wrong"
	// longWait is never reached by a test that passes, however loaded the machine.
	longWait = 30 * time.Second
)

// world is a node's actors on real Pebble, with a disk and a clock that the test controls.
type world struct {
	*System
	t      *testing.T
	config Config
	disk   *disktest.Disk
	store  *persistence.Local
	clock  clock
	mail   mailTap
	log    logtest.Buffer
}

func newWorld(t *testing.T, c Config) *world {
	t.Helper()
	w := &world{t: t}
	w.clock.ms.Store(time.Date(2026, 1, 31, 9, 30, 0, 0, time.UTC).UnixMilli())
	outbox, err := mail.NewOutbox(t.TempDir(), "tips@example.com")
	require.NoError(t, err)
	w.mail.Mailer = outbox
	c.Mailer, c.Now, c.Patience = &w.mail, w.clock.now, longWait
	c.Tokens = token.NewIssuer(masterkey.Generate(), "https://tips.example")
	c.Log = slog.New(slog.NewTextHandler(&w.log, &slog.HandlerOptions{Level: slog.LevelDebug}))
	w.config = c
	w.boot(disktest.New())
	t.Cleanup(w.halt)
	return w
}

func (w *world) boot(disk *disktest.Disk) {
	store, err := persistence.OpenLocal(persistence.Options{Dir: "store", FS: disk, Log: w.config.Log})
	require.NoError(w.t, err)
	w.disk, w.store, w.config.Store = disk, store, store
	w.System = Start(w.config)
}

func (w *world) halt() {
	w.Stop()
	assert.Equal(w.t, w.store.Err(), w.store.Close())
}

func (w *world) restartOn(disk *disktest.Disk) {
	w.halt()
	w.boot(disk)
}

func (w *world) cutPower() { w.restartOn(w.disk.AfterPowerCut(0)) }

// twin is a second System on the same store, so that every entity can run twice.
func (w *world) twin() *System {
	s := Start(w.config)
	w.t.Cleanup(s.Stop)
	return s
}

// stored returns every record whose key starts with prefix, as key and value together.
func (w *world) stored(prefix string) (records []string) {
	require.NoError(w.t, w.store.Scan(persistence.Range{}, func(r persistence.Record) (bool, error) {
		if strings.HasPrefix(string(r.Key), prefix) {
			records = append(records, string(r.Key)+string(r.Value))
		}
		return true, nil
	}))
	return records
}

func (w *world) eventually(what string, condition func() bool) {
	w.t.Helper()
	require.Eventually(w.t, condition, longWait, time.Millisecond, what)
}

type clock struct {
	ms, reads atomic.Int64
	panicOnce atomic.Bool
}

func (c *clock) now() time.Time {
	if c.panicOnce.Swap(false) {
		panic("the clock broke")
	}
	c.reads.Add(1)
	return time.UnixMilli(c.ms.Load())
}

func (c *clock) advance(d time.Duration) { c.ms.Add(d.Milliseconds()) }

// mailTap notes what passes through it to a real mailer.
type mailTap struct {
	mail.Mailer
	panicOnce atomic.Bool

	mu       sync.Mutex
	codes    []string
	lockouts int
}

var sixDigits = regexp.MustCompile(`\b\d{6}\b`)

func (m *mailTap) Ready() error {
	if m.panicOnce.Swap(false) {
		panic("the mailer broke")
	}
	return m.Mailer.Ready()
}

func (m *mailTap) Send(message mail.Message) error {
	if m.panicOnce.Swap(false) {
		panic("the mailer broke")
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if code := sixDigits.FindString(message.Text); code != "" {
		m.codes = append(m.codes, code)
	} else if strings.Contains(message.Subject, "locked") {
		m.lockouts++
	}
	return m.Mailer.Send(message)
}

func (m *mailTap) sent() (codes []string, lockouts int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.codes, m.lockouts
}

func (m *mailTap) lastCode() string {
	codes, _ := m.sent()
	return codes[len(codes)-1]
}

// ok is the outcome of a message that succeeded. Any other outcome is the kind of its refusal.
const ok = "OK"

var (
	internal     = pb.Refusal_INTERNAL.String()
	invalid      = pb.Refusal_INVALID.String()
	unauthorized = pb.Refusal_UNAUTHORIZED.String()
	notFound     = pb.Refusal_NOT_FOUND.String()
	conflict     = pb.Refusal_CONFLICT.String()
	tooMany      = pb.Refusal_TOO_MANY.String()
	unavailable  = pb.Refusal_UNAVAILABLE.String()
)

func outcomeOf(err error) string {
	if err == nil {
		return ok
	}
	if refusal, is := errors.AsType[*pb.Refusal](err); is {
		return refusal.Kind.String()
	}
	return err.Error()
}

func send(s *System, to *pb.Envelope, body proto.Message) error {
	_, err := Ask[proto.Message](context.Background(), s, to, body)
	return err
}

func outcome(s *System, to *pb.Envelope, body proto.Message) string {
	return outcomeOf(send(s, to, body))
}

func guess(s *System, email, code string) string {
	return outcome(s, ToAccount(email), &pb.VerifyCode{Code: code})
}

// guessesLeft guesses wrongly until the lock.
func guessesLeft(s *System, email string) (n int) {
	for n < 10 && guess(s, email, wrongCode) == invalid {
		n++
	}
	return n
}

func must[Answer proto.Message](w *world, to *pb.Envelope, body proto.Message) Answer {
	w.t.Helper()
	answer, err := Ask[Answer](context.Background(), w.System, to, body)
	require.NoError(w.t, err)
	return answer
}

// inBackground runs f n times at once. The function it returns waits, and counts the outcomes.
func inBackground(n int, f func(i int) string) (tally func() map[string]int) {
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

func atOnce(n int, f func(i int) string) map[string]int { return inBackground(n, f)() }

// user is a registered account and the session that registering gave it.
type user struct {
	*pb.SignedIn
	session *pb.Envelope
}

func registration() *pb.Register { return &pb.Register{Name: "Ann Lee", PasswordHash: "hash"} }

func (w *world) register(email string) user {
	w.t.Helper()
	return w.signedIn(must[*pb.SignedIn](w, ToAccount(email), registration()))
}

func (w *world) signedIn(in *pb.SignedIn) user {
	session, err := WithAccessToken(in.AccessToken)
	require.NoError(w.t, err)
	return user{in, session}
}

func (w *world) sendCode() string {
	w.t.Helper()
	must[*pb.Done](w, ToAccount(ann), &pb.SendCode{})
	return w.mail.lastCode()
}

// openShop registers a creator who can be tipped from shop.
func (w *world) openShop() user {
	w.t.Helper()
	u := w.register(ann)
	must[*pb.User](w, u.session, &pb.UpdateProfile{Wallet: new(wallet)})
	must[*pb.Origins](w, u.session, &pb.SetOrigins{Entries: []string{shop}})
	return u
}

func (w *world) newKey(u user) (*pb.NewKey, *pb.Envelope) {
	w.t.Helper()
	key := must[*pb.NewKey](w, u.session, &pb.CreateKey{})
	to, err := WithAPIKey(key.Secret)
	require.NoError(w.t, err)
	return key, to
}

func (u user) mint() *pb.Mint { return &pb.Mint{CreatorId: u.User.Id, OriginUrl: shop} }

func (u user) tip(idempotencyKey string) *pb.OpenIntent {
	return &pb.OpenIntent{CreatorId: u.User.Id, Amount: "5", Mint: address.USDCMint, SourceWallet: wallet, IdempotencyKey: idempotencyKey}
}

func useSDKToken(s *System, sdkToken string) string {
	to, err := s.WithSDKToken(sdkToken)
	if err != nil {
		return outcomeOf(err)
	}
	return outcome(s, to, &pb.Authenticate{})
}

// stall leaves an account, and the store's writer, waiting for the sync of one wrong guess.
func (w *world) stall(email string) (release func()) {
	held, resume := w.disk.HoldSyncs()
	w.t.Cleanup(resume)
	tally := inBackground(1, func(int) string { return guess(w.System, email, wrongCode) })
	select {
	case <-held:
	case <-time.After(longWait):
		require.FailNow(w.t, "a guess was not synced")
	}
	return func() {
		resume()
		assert.Equal(w.t, map[string]int{invalid: 1}, tally())
	}
}
