package test

import (
	"io"
	"net"
	"path/filepath"
	"testing"
	"time"

	"github.com/emersion/go-smtp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/test/internal/program"
)

type delivery struct {
	from, to string
	message  []byte
}

type smtpSession struct {
	delivery
	inbox chan<- delivery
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
	if s.message, err = io.ReadAll(r); err == nil {
		s.inbox <- s.delivery
	}
	return err
}

func startSMTP(t *testing.T) (url string, inbox chan delivery) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	inbox = make(chan delivery, 8)
	server := smtp.NewServer(smtp.BackendFunc(func(*smtp.Conn) (smtp.Session, error) {
		return &smtpSession{inbox: inbox}, nil
	}))
	go func() { _ = server.Serve(listener) }() // ends with Close
	t.Cleanup(func() { _ = server.Close() })
	return "smtp://" + listener.Addr().String(), inbox
}

func TestCodeGoesThroughSMTP(t *testing.T) {
	t.Parallel()
	url, inbox := startSMTP(t)
	c := program.New(t, "--smtp", url, "--public-url", "https://tips.example", "--log-level", "debug")
	p := program.Serve(t, c)
	register(t, p)
	ok(t, p.Client, "POST", "/auth/otp/start", object{"email": email})

	var mail delivery
	select {
	case mail = <-inbox:
	case <-time.After(program.Patience):
		t.Fatal("no mail arrived")
	}
	assert.Equal(t, "no-reply@tips.example", mail.from)
	assert.Equal(t, email, mail.to)
	code := program.CodeIn(mail.message)
	signedIn := ok(t, p.Client, "POST", "/auth/otp/verify", object{"email": email, "code": code})
	assert.NotEmpty(t, signedIn.Text("user.emailVerifiedAt"))

	require.NoError(t, p.Stop())
	assert.NotRegexp(t, `[^.\d]`+code+`\b`, p.Log()) // six digits after a dot are part of a duration
	assert.NotContains(t, p.Log(), "outbox")
	assert.NoDirExists(t, filepath.Join(c.Dir, "data", "outbox"))
}
