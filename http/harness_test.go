package http_test

import (
	"context"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/actors"
	api "tipstack/http"
	"tipstack/internal/logtest"
	"tipstack/internal/mail"
	"tipstack/internal/masterkey"
	"tipstack/internal/password"
	"tipstack/internal/token"
	"tipstack/persistence"
)

const (
	publicURL = "http://tips.test"
	mailFrom  = "no-reply@tips.test"
	ms        = time.Millisecond
	day       = 24 * time.Hour
)

// service is a whole node: the server, the actors, Pebble in memory and the outbox. Its clock
// starts at 2026-01-31T09:30:00.000Z and moves only when a test waits.
type service struct {
	t *testing.T
	// An option may change these before the node starts.
	http        api.Config
	rules       actors.Config
	readTimeout time.Duration

	master     masterkey.Key
	outbox     string
	disk       *vfs.MemFS
	diskFaults errorfs.Toggle
	store      *persistence.Local
	server     *httptest.Server
	clock      atomic.Int64
	log        logtest.Buffer
	secrets    sync.Map
}

type option func(*service)

// limited turns on what --rate-limit turns on.
func limited(s *service) { s.http.LimitAddresses, s.rules.IntentLimit = true, actors.NewIntentLimit() }

func start(t *testing.T, options ...option) *service {
	t.Helper()
	s := &service{t: t, master: masterkey.Generate(), outbox: t.TempDir(), disk: vfs.NewCrashableMem()}
	s.diskFaults.Injector = errorfs.ErrInjected.If(errorfs.Writes)
	s.clock.Store(time.Date(2026, 1, 31, 9, 30, 0, 0, time.UTC).UnixMilli())
	log := slog.New(slog.NewTextHandler(&s.log, &slog.HandlerOptions{Level: slog.LevelDebug, ReplaceAttr: withoutTimings}))
	outbox, err := mail.NewOutbox(s.outbox, mailFrom)
	require.NoError(t, err)
	s.rules = actors.Config{Mailer: outbox, Log: log, Now: s.now, Patience: time.Minute}
	s.http = api.Config{
		Passwords: password.NewPool(2), PublicURL: publicURL, Now: s.now, Log: log,
		Ready: func() error { return s.store.Err() },
	}
	for _, apply := range options {
		apply(s)
	}
	s.boot()
	t.Cleanup(func() {
		s.halt()
		s.assertNoSecretIn("the log", s.log.String())
	})
	return s
}

// withoutTimings drops the digits that could be taken for a code.
func withoutTimings(_ []string, a slog.Attr) slog.Attr {
	if kind := a.Value.Kind(); kind == slog.KindTime || kind == slog.KindDuration {
		return slog.Attr{}
	}
	return a
}

func (s *service) boot() {
	var err error
	s.store, err = persistence.OpenLocal(persistence.Options{Dir: "store", FS: errorfs.Wrap(s.disk, &s.diskFaults), Log: s.http.Log})
	require.NoError(s.t, err)
	s.rules.Store, s.rules.Tokens = s.store, token.NewIssuer(s.master, s.http.PublicURL)
	s.http.Actors = actors.Start(s.rules)
	handler, err := api.NewServer(s.http)
	require.NoError(s.t, err)
	s.server = httptest.NewUnstartedServer(handler)
	s.server.Config, err = handler.HTTPServer()
	require.NoError(s.t, err)
	// The real timeouts would fail tests on a loaded machine.
	s.server.Config.ReadHeaderTimeout, s.server.Config.ReadTimeout, s.server.Config.WriteTimeout = time.Minute, s.readTimeout, 0
	s.server.Start()
	s.server.Client().CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
}

func (s *service) halt() {
	require.NoError(s.t, s.server.Config.Shutdown(context.Background())) // first, since it ends the streams
	s.server.Close()
	s.http.Actors.Stop()
	if failure, err := s.store.Err(), s.store.Close(); failure == nil {
		assert.NoError(s.t, err)
	}
}

// restart cuts the power: the new node sees only what was synced.
func (s *service) restart() {
	synced := s.disk.CrashClone(vfs.CrashCloneCfg{})
	s.halt()
	s.disk = synced
	s.diskFaults.Off()
	s.boot()
}

// now is not in UTC, so that a reply in local time would show.
func (s *service) now() time.Time {
	return time.UnixMilli(s.clock.Load()).In(time.FixedZone("", 2*60*60))
}

func (s *service) wait(d time.Duration) { s.clock.Add(d.Milliseconds()) }

// noteSecret remembers something that must not be logged or stored. What is shorter than a code
// could turn up anywhere by chance.
func (s *service) noteSecret(secret string) {
	if len(secret) >= 6 {
		s.secrets.Store(secret, true)
	}
}

func (s *service) assertNoSecretIn(where, text string) {
	s.t.Helper()
	for key := range s.secrets.Range {
		secret := key.(string)
		found := strings.Contains(text, secret)
		if found && sixDigits.MatchString(secret) { // ids have runs of digits too
			found = regexp.MustCompile(`(^|[^0-9a-f])` + secret + `($|[^0-9a-f])`).MatchString(text)
		}
		assert.False(s.t, found, "%s holds the secret %q", where, secret)
	}
}

// useSMTP replaces the outbox with the real SMTP mailer.
func useSMTP(address string) option {
	return func(s *service) {
		mailer, err := mail.NewSMTP(mail.SMTPConfig{URL: "smtp://" + address, From: mailFrom, Hostname: "tips.test", Log: s.http.Log, Backoff: ms})
		require.NoError(s.t, err)
		s.rules.Mailer = mailer
		s.t.Cleanup(func() {
			now, cancel := context.WithCancel(context.Background())
			cancel()
			_ = mailer.Close(now) // reports the mail that could not be delivered
		})
	}
}
