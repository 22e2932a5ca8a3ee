package test

import (
	"io"
	"net"
	"path/filepath"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/emersion/go-smtp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/poll"
	"tipstack/test/internal/program"
)

type delivery struct {
	from, to string
	message  []byte
	// deferred is true if the relay answered 451, and so did not take the mail.
	deferred bool
}

type smtpSession struct {
	delivery
	inbox chan<- delivery
	busy  *atomic.Bool
}

func (s *smtpSession) Reset()        {}
func (s *smtpSession) Logout() error { return nil }

func (s *smtpSession) Mail(from string, _ *smtp.MailOptions) error {
	s.from = from
	return nil
}

func (s *smtpSession) Rcpt(to string, _ *smtp.RcptOptions) error {
	s.to = to
	return nil
}

func (s *smtpSession) Data(r io.Reader) (err error) {
	if s.message, err = io.ReadAll(r); err != nil {
		return err
	}
	s.deferred = s.busy.Load()
	if s.inbox <- s.delivery; s.deferred {
		return &smtp.SMTPError{Code: 451, Message: "Try again later"}
	}
	return nil
}

// startSMTP runs a relay, which answers 451 to every mail while busy is set.
func startSMTP(t *testing.T, listener net.Listener) (_ <-chan delivery, busy *atomic.Bool) {
	inbox, busy := make(chan delivery, 8), new(atomic.Bool)
	server := smtp.NewServer(smtp.BackendFunc(func(*smtp.Conn) (smtp.Session, error) {
		return &smtpSession{inbox: inbox, busy: busy}, nil
	}))
	go func() { _ = server.Serve(listener) }() // ends with Close
	t.Cleanup(func() { _ = server.Close() })
	return inbox, busy
}

func nextMail(t *testing.T, inbox <-chan delivery) delivery {
	t.Helper()
	return poll.Receive(t, program.Patience, "a mail arrives", inbox)
}

// outage is a listener that hangs up on everybody until it is over.
type outage struct {
	net.Listener
	over atomic.Bool
}

func (o *outage) Accept() (net.Conn, error) {
	for {
		conn, err := o.Listener.Accept()
		if err != nil || o.over.Load() {
			return conn, err
		}
		_ = conn.Close()
	}
}

func listen(t *testing.T) net.Listener {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	return listener
}

func TestCodeGoesThroughSMTP(t *testing.T) {
	t.Parallel()
	server := listen(t)
	inbox, _ := startSMTP(t, server)
	c := program.New(t, "--smtp", "smtp://"+server.Addr().String(), "--public-url", "https://tips.example", "--log-level", "debug")
	p := program.Serve(t, c)
	register(t, p)
	ok(t, p.Client, "POST", "/auth/otp/start", object{"email": email})

	mail := nextMail(t, inbox)
	assert.Equal(t, "no-reply@tips.example", mail.from)
	assert.Equal(t, email, mail.to)
	assert.Equal(t, 2, strings.Count(strings.ReplaceAll(string(mail.message), "=\r\n", ""), "Sent by the Tip Stack at https://tips.example"), "in the text and the HTML")
	code := program.CodeIn(mail.message)
	signedIn := ok(t, p.Client, "POST", "/auth/otp/verify", object{"email": email, "code": code})
	assert.NotEmpty(t, signedIn.Text("user.emailVerifiedAt"))

	require.NoError(t, p.Stop())
	assert.NotRegexp(t, `[^.\d]`+code+`\b`, p.Log()) // six digits after a dot are part of a duration
	assert.NotContains(t, p.Log(), "outbox")
	assert.NoDirExists(t, filepath.Join(c.Dir, "data", "outbox"))
}

func TestDeadSMTPServerIsReportedAndLosesNoMail(t *testing.T) {
	t.Parallel()
	server := &outage{Listener: listen(t)}
	inbox, _ := startSMTP(t, server)
	p, scrape := serveWithMetrics(t, program.New(t, "--smtp", "smtp://"+server.Addr().String()))
	ann, _ := register(t, p)
	ask := object{"email": email}
	ok(t, p.Client, "POST", "/auth/otp/start", ask)
	require.NoError(t, p.WaitLog("the SMTP server is down"))

	refused := refusal(t, 503, p.Client, "POST", "/auth/otp/start", ask)
	assert.Contains(t, refused.Text("message"), "Mail cannot be sent")
	assert.NotEmpty(t, refused.Header.Get("Retry-After"))
	refusal(t, 503, ann, "PATCH", "/creators/me", object{"walletAddress": wallet})
	assert.Nil(t, ok(t, login(t, p), "GET", "/auth/me", nil).Field("user.walletPublicKey"), "no change without its notice")
	ok(t, p.Client, "GET", "/readyz", nil)
	assert.Zero(t, scrape().of("mail_ready"))
	assert.Positive(t, scrape().of("mail_failures_total"))

	server.over.Store(true)
	waited := program.CodeIn(nextMail(t, inbox).message)
	ok(t, p.Client, "POST", "/auth/otp/verify", object{"email": email, "code": waited})
	ok(t, p.Client, "POST", "/auth/otp/start", ask)
	assert.NotEmpty(t, program.CodeIn(nextMail(t, inbox).message))
	assert.EqualValues(t, 1, scrape().of("mail_ready"))
}

func TestANoticeOutlivesABusyRelayAndAKill(t *testing.T) {
	t.Parallel()
	server := listen(t)
	inbox, busy := startSMTP(t, server)
	busy.Store(true)
	p := program.Serve(t, program.New(t, "--smtp", "smtp://"+server.Addr().String()))
	ann, _ := register(t, p)
	ok(t, ann, "PATCH", "/creators/me", object{"walletAddress": wallet})
	first := nextMail(t, inbox)
	require.True(t, first.deferred)
	require.NoError(t, p.WaitLog("mail not delivered yet"))

	p.Kill()
	busy.Store(false)
	restart(t, p)
	notice := nextMail(t, inbox)
	for notice.deferred {
		notice = nextMail(t, inbox)
	}
	assert.Equal(t, email, notice.to)
	assert.Contains(t, string(notice.message), wallet)
	messageID := regexp.MustCompile(`(?im)^Message-ID: .+`)
	require.NotEmpty(t, messageID.Find(first.message))
	assert.Equal(t, string(messageID.Find(first.message)), string(messageID.Find(notice.message)))
}
