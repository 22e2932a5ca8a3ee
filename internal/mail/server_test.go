package mail

import (
	"cmp"
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"io"
	"log"
	"log/slog"
	"net"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/emersion/go-sasl"
	"github.com/emersion/go-smtp"
	"github.com/stretchr/testify/require"

	"tipstack/internal/logtest"
	"tipstack/internal/poll"
)

const (
	testUser     = "postie"
	testPassword = "hunter2-secret"
	credentials  = testUser + ":" + testPassword + "@"
	// remoteHost stands for a host other than this one. It is never looked up.
	remoteHost = "mail.example"
	patience   = 30 * time.Second
)

// server is a real SMTP server on a loopback port. Like strict servers, it
// refuses an EHLO name that is neither qualified nor an address literal.
type server struct {
	net.Listener
	startTLS, implicitTLS bool
	mechanisms            []string // if any, a login is required
	onRcpt                func(to string) error
	onData                func(raw []byte) error

	silent, hangUp, deferLogin atomic.Bool
	connections, logins        atomic.Int32
	roots                      *x509.CertPool
	inbox                      chan received
}

type received struct {
	hello, to string
	encrypted bool
	raw       []byte
}

func (s *server) start(t *testing.T) *server {
	t.Helper()
	var err error
	s.Listener, err = new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	require.NoError(t, err)
	s.inbox = make(chan received, 100)

	srv := smtp.NewServer(s)
	srv.AllowInsecureAuth, srv.ErrorLog = true, log.New(io.Discard, "", 0)
	var listener net.Listener = s
	config := s.newTLSConfig(t)
	if s.implicitTLS {
		listener = tls.NewListener(s, config)
	} else if s.startTLS {
		srv.TLSConfig = config
	}
	go func() { _ = srv.Serve(listener) }()
	t.Cleanup(func() { _ = s.Close() })
	return s
}

func (s *server) newTLSConfig(t *testing.T) *tls.Config {
	t.Helper()
	public, private, err := ed25519.GenerateKey(rand.Reader)
	require.NoError(t, err)
	template := &x509.Certificate{DNSNames: []string{remoteHost}, NotAfter: time.Now().Add(time.Hour)}
	der, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	require.NoError(t, err)
	cert, err := x509.ParseCertificate(der)
	require.NoError(t, err)
	s.roots = x509.NewCertPool()
	s.roots.AddCert(cert)
	return &tls.Config{Certificates: []tls.Certificate{{Certificate: [][]byte{der}, PrivateKey: private}}}
}

func (s *server) Accept() (net.Conn, error) {
	for {
		conn, err := s.Listener.Accept()
		if err != nil {
			return nil, err
		}
		// A test that switches from hanging up to silence sets silent first. Reading in the opposite order
		// means that no connection can see both as false in between, and be served.
		hangUp := s.hangUp.Load()
		silent := s.silent.Load()
		s.connections.Add(1)
		switch {
		case hangUp:
			_ = conn.Close()
		case silent:
			go func() {
				_, _ = io.Copy(io.Discard, conn)
				_ = conn.Close()
			}()
		default:
			return conn, nil
		}
	}
}

func (s *server) NewSession(c *smtp.Conn) (smtp.Session, error) {
	if name := c.Hostname(); !strings.Contains(name, ".") || net.ParseIP(name) != nil {
		return nil, reply(504, "need a fully qualified host name")
	}
	return &serverSession{server: s, conn: c}, nil
}

func (s *server) next(t *testing.T) received {
	t.Helper()
	return poll.Receive(t, patience, "a mail arrives", s.inbox)
}

func reply(code int, text string) error { return &smtp.SMTPError{Code: code, Message: text} }

// serverSession is the server's side of one connection.
type serverSession struct {
	server   *server
	conn     *smtp.Conn
	loggedIn bool
	to       string
}

func (v *serverSession) Reset()                   {}
func (v *serverSession) Logout() error            { return nil }
func (v *serverSession) AuthMechanisms() []string { return v.server.mechanisms }

func (v *serverSession) Auth(mechanism string) (sasl.Server, error) {
	v.server.logins.Add(1)
	check := func(_, user, password string) error {
		if v.server.deferLogin.Load() {
			return reply(454, "try again later")
		}
		if user != testUser || password != testPassword {
			return reply(535, "bad password "+password)
		}
		v.loggedIn = true
		return nil
	}
	switch {
	case !slices.Contains(v.server.mechanisms, mechanism):
		return nil, smtp.ErrAuthUnknownMechanism
	case mechanism == sasl.Login:
		return &loginServer{check: check}, nil
	}
	return sasl.NewPlainServer(check), nil
}

func (v *serverSession) Mail(string, *smtp.MailOptions) error {
	if len(v.server.mechanisms) > 0 && !v.loggedIn {
		return reply(530, "authentication required")
	}
	return nil
}

func (v *serverSession) Rcpt(to string, _ *smtp.RcptOptions) error {
	if v.to = to; v.server.onRcpt != nil {
		return v.server.onRcpt(to)
	}
	return nil
}

func (v *serverSession) Data(r io.Reader) error {
	raw, err := io.ReadAll(r)
	if err == nil && v.server.onData != nil {
		err = v.server.onData(raw)
	}
	if err == nil {
		_, encrypted := v.conn.TLSConnectionState()
		v.server.inbox <- received{hello: v.conn.Hostname(), to: v.to, encrypted: encrypted, raw: raw}
	}
	return err
}

// loginServer is AUTH LOGIN, of which go-sasl has only the client.
type loginServer struct {
	check func(identity, user, password string) error
	user  string
}

func (l *loginServer) Next(response []byte) (challenge []byte, done bool, err error) {
	switch {
	case response == nil:
		return []byte("Username:"), false, nil
	case l.user == "":
		l.user = string(response)
		return []byte("Password:"), false, nil
	}
	return nil, true, l.check("", l.user, string(response))
}

// mailer returns a mailer that connects to s, whatever host its URL names. When the test ends, the
// mailer's log is checked for secrets.
func (s *server) mailer(t *testing.T, cfg SMTPConfig) (*SMTP, *logtest.Buffer) {
	t.Helper()
	logs := new(logtest.Buffer)
	cfg.Log = slog.New(slog.NewTextHandler(logs, &slog.HandlerOptions{Level: slog.LevelDebug}))
	cfg.From = testFrom
	cfg.Backoff = cmp.Or(cfg.Backoff, 5*time.Millisecond)
	cfg.RootCAs = cmp.Or(cfg.RootCAs, s.roots)
	redirect := cfg.URL != ""
	cfg.URL = cmp.Or(cfg.URL, "smtp://"+s.Addr().String())
	m, err := NewSMTP(cfg)
	require.NoError(t, err)
	if redirect {
		m.relay.addr = s.Addr().String()
	}
	t.Cleanup(func() {
		_ = m.Close(t.Context()) // the context has ended, so this does not wait
		require.NotRegexp(t, testPassword+"|"+testCode, logs.String())
	})
	return m, logs
}

// drain closes m, and fails the test unless m empties its queue first.
func drain(t *testing.T, m *SMTP) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	require.NoError(t, m.Close(ctx))
}
