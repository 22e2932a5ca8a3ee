package mail

import (
	"context"
	"crypto/tls"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"net/textproto"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/wneessen/go-mail/smtp"
)

// session is one connection to the relay, good for one mail. It drives
// go-mail's protocol client directly, because the higher-level client leaks
// the socket when a handshake fails and cannot be cancelled once connected.
//
// Its errors are safe to log.
type session struct {
	relay  *relay
	conn   net.Conn
	client *smtp.Client
	detach func() bool // undoes the tie of conn to the context
	// confided is set once the server has been told a password or a code. From
	// then on its words may echo them, and are repeated only without what could be one.
	confided bool
}

type (
	// refusedError is a 5xx to one mail because of its recipient: trying again would change nothing.
	refusedError struct{ error }
	// rejectedError is a 5xx to a mail's content or sender. It may be the answer to every mail.
	rejectedError struct{ error }
	// loginError is a 5xx to the password. Repeating that can get an account with the provider blocked.
	loginError struct{ error }
)

// open takes every step that is the same for all mails, up to naming the
// sender. So if it fails, no mail can be sent.
func (r *relay) open(ctx context.Context) (*session, error) {
	deadline := time.Now().Add(r.timeout)
	dialCtx, cancel := context.WithDeadline(ctx, deadline)
	defer cancel()
	conn, err := new(net.Dialer).DialContext(dialCtx, "tcp", r.addr)
	if err != nil {
		return nil, fmt.Errorf("connect: %w", err)
	}
	s := &session{relay: r, conn: conn, detach: context.AfterFunc(ctx, func() { _ = conn.Close() })}
	if err := s.handshake(deadline); err != nil {
		s.drop()
		return nil, err
	}
	return s, nil
}

func (s *session) handshake(deadline time.Time) error {
	r, conn := s.relay, s.conn
	if err := conn.SetDeadline(deadline); err != nil {
		return s.failed("connect", err)
	}
	local, err := netip.ParseAddrPort(conn.LocalAddr().String())
	if err != nil {
		return s.failed("connect", err)
	}
	step := "await the greeting (a server that wants TLS first needs smtps://)"
	if r.implicitTLS {
		conn, step = tls.Client(conn, r.tls), "await the greeting over TLS (a server that wants STARTTLS needs smtp://)"
	}
	if s.client, err = smtp.NewClient(conn, r.host); err != nil {
		return s.failed(step, err)
	}
	if err := s.client.Hello(helloName(r.hostname, local.Addr())); err != nil {
		return s.failed("EHLO", err)
	}
	if offered, _ := s.client.Extension("STARTTLS"); offered && !r.implicitTLS {
		if err := s.client.StartTLS(r.tls); err != nil {
			return s.failed("STARTTLS", err)
		}
	}
	if r.user != "" {
		if err := s.logIn(); err != nil {
			return err
		}
	}
	if err := s.client.Mail(r.from); err != nil {
		return s.failed("name the sender "+r.from, err)
	}
	return nil
}

func (s *session) logIn() error {
	r := s.relay
	if _, encrypted := s.client.TLSConnectionState(); !encrypted && !r.loopback {
		return errors.New("the server offers no STARTTLS, and the password is never sent in the clear: use smtps:// or a port with STARTTLS")
	}
	_, offer := s.client.Extension("AUTH")
	var auth smtp.Auth
	switch mechanisms := strings.Fields(strings.ToUpper(offer)); {
	case slices.Contains(mechanisms, "PLAIN"):
		auth = smtp.PlainAuth("", r.user, r.password, r.host, r.loopback)
	case slices.Contains(mechanisms, "LOGIN"):
		auth = smtp.LoginAuth(r.user, r.password, r.host, r.loopback)
	default:
		return errors.New("the SMTP URL has a password, but the server offers neither AUTH PLAIN nor AUTH LOGIN")
	}
	s.confided = true
	if err := s.client.Auth(auth); err != nil {
		failure := s.failed("log in with the SMTP URL's user and password", err)
		if reply, ok := errors.AsType[*textproto.Error](err); ok && reply.Code >= 500 {
			return loginError{failure}
		}
		return failure
	}
	return nil
}

// send returns nil once the server has taken the mail.
func (s *session) send(mail encoded) error {
	step, err := s.transfer(mail)
	if err == nil {
		return nil
	}
	if reply, ok := errors.AsType[*textproto.Error](err); ok && reply.Code >= 500 {
		if step == stepRecipient || strings.Contains(strings.ToLower(reply.Msg), strings.ToLower(strings.Trim(mail.to, "<>"))) {
			return refusedError{s.failed(step, err)}
		}
		return rejectedError{s.failed(step, err)}
	}
	return s.failed(step, err)
}

const stepRecipient = "name the recipient"

func (s *session) transfer(mail encoded) (step string, err error) {
	if err := s.conn.SetDeadline(time.Now().Add(s.relay.timeout)); err != nil {
		return "connect", err
	}
	if err := s.client.Rcpt(mail.to); err != nil {
		return stepRecipient, err
	}
	body, err := s.client.Data()
	if err != nil {
		return "start the mail", err
	}
	s.confided = true
	if _, err = body.Write(mail.data); err == nil {
		err = body.Close()
	}
	return "send the mail", err
}

// quit takes leave briefly: the server's answer no longer matters.
func (s *session) quit() {
	_ = s.conn.SetDeadline(time.Now().Add(min(time.Second, s.relay.timeout)))
	_ = s.client.Quit()
	s.drop()
}

func (s *session) drop() {
	s.detach()
	_ = s.conn.Close()
}

var enhancedStatus = regexp.MustCompile(`^[245]\.\d{1,3}\.\d{1,3}\b`)

// secretLike is any number, which could be part of a code, and any long run of a token's characters.
var secretLike = regexp.MustCompile(`[A-Za-z0-9+/_=-]{16,}|[0-9]+`)

func (s *session) withoutSecrets(words string) string {
	if r := s.relay; r.password != "" {
		for _, secret := range []string{"\x00" + r.user + "\x00" + r.password, r.password} {
			words = strings.NewReplacer(base64.StdEncoding.EncodeToString([]byte(secret)), "#", secret, "#").Replace(words)
		}
	}
	return secretLike.ReplaceAllString(words, "#")
}

// failed names the step that failed, on one line and without secrets.
func (s *session) failed(step string, err error) error {
	reply, isReply := errors.AsType[*textproto.Error](err)
	_, isNetwork := errors.AsType[net.Error](err)
	var cause string
	switch {
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		cause = "the server hung up"
	case isNetwork, !s.confided:
		cause = err.Error()
	case isReply:
		status := enhancedStatus.FindString(reply.Msg)
		cause = fmt.Sprintf("the server answered %d %s %s", reply.Code, status, s.withoutSecrets(reply.Msg[len(status):]))
	default:
		cause = "the server's answer was not understood"
	}
	return fmt.Errorf("%s: %.300s", step, oneLine(cause))
}
