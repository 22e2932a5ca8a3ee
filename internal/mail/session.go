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

// session is one connection to the SMTP server, used for one mail. It uses go-mail's protocol client directly,
// because the higher-level client leaks the socket when a handshake fails, and cannot be cancelled once
// connected.
//
// The errors of a session hold no secrets, so they are safe to log.
type session struct {
	relay  *relay
	conn   net.Conn
	client *smtp.Client
	detach func() bool // stops the context's end from closing conn
	// sentSecret is set once the server has been sent a password or a mail, which may hold a code. Later
	// replies could echo those, so errors quote a reply only after withoutSecrets has cleaned it.
	sentSecret bool
}

type (
	// recipientRefusedError is a permanent (5xx) failure caused by the recipient. A retry would not help.
	recipientRefusedError struct{ error }
	// mailRejectedError is a permanent (5xx) failure caused by a mail's content or sender. The server may be
	// rejecting every mail.
	mailRejectedError struct{ error }
	// loginError is a permanent (5xx) refusal of the password. If we retry too often, the mail provider may
	// block our account.
	loginError struct{ error }
)

// open connects and runs the steps that are the same for all mails, up to and including MAIL FROM. So if open
// fails, no mail can be sent.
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
		s.disconnect()
		return nil, err
	}
	return s, nil
}

func (s *session) handshake(deadline time.Time) error {
	r, conn := s.relay, s.conn
	if err := conn.SetDeadline(deadline); err != nil {
		return s.stepError("connect", err)
	}
	local, err := netip.ParseAddrPort(conn.LocalAddr().String())
	if err != nil {
		return s.stepError("connect", err)
	}
	step := "await the greeting (a server that wants TLS first needs smtps://)"
	if r.implicitTLS {
		conn, step = tls.Client(conn, r.tls), "await the greeting over TLS (a server that wants STARTTLS needs smtp://)"
	}
	if s.client, err = smtp.NewClient(conn, r.host); err != nil {
		return s.stepError(step, err)
	}
	if err := s.client.Hello(helloName(r.hostname, local.Addr())); err != nil {
		return s.stepError("EHLO", err)
	}
	if offered, _ := s.client.Extension("STARTTLS"); offered && !r.implicitTLS {
		if err := s.client.StartTLS(r.tls); err != nil {
			return s.stepError("STARTTLS", err)
		}
	}
	if r.user != "" {
		if err := s.logIn(); err != nil {
			return err
		}
	}
	if err := s.client.Mail(r.from); err != nil {
		return s.stepError("name the sender "+r.from, err)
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
	s.sentSecret = true
	if err := s.client.Auth(auth); err != nil {
		failure := s.stepError("log in with the SMTP URL's user and password", err)
		if reply, ok := errors.AsType[*textproto.Error](err); ok && reply.Code >= 500 {
			return loginError{failure}
		}
		return failure
	}
	return nil
}

// send returns nil once the server has accepted the mail.
func (s *session) send(mail encoded) error {
	step, err := s.transfer(mail)
	if err == nil {
		return nil
	}
	if reply, ok := errors.AsType[*textproto.Error](err); ok && reply.Code >= 500 {
		if step == stepRecipient || strings.Contains(strings.ToLower(reply.Msg), strings.ToLower(strings.Trim(mail.to, "<>"))) {
			return recipientRefusedError{s.stepError(step, err)}
		}
		return mailRejectedError{s.stepError(step, err)}
	}
	return s.stepError(step, err)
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
	s.sentSecret = true
	if _, err = body.Write(mail.data); err == nil {
		err = body.Close()
	}
	return "send the mail", err
}

// quit sends QUIT and closes the connection. It waits a second at most, because the reply does not matter.
func (s *session) quit() {
	_ = s.conn.SetDeadline(time.Now().Add(min(time.Second, s.relay.timeout)))
	_ = s.client.Quit()
	s.disconnect()
}

func (s *session) disconnect() {
	s.detach()
	_ = s.conn.Close()
}

var enhancedStatus = regexp.MustCompile(`^[245]\.\d{1,3}\.\d{1,3}\b`)

// secretLike matches any number, which could be part of a code, and any long word that could be a token.
var secretLike = regexp.MustCompile(`[A-Za-z0-9+/_=-]{16,}|[0-9]+`)

// withoutSecrets replaces the password, and anything that looks like a code or a token, with #.
func (s *session) withoutSecrets(reply string) string {
	if r := s.relay; r.password != "" {
		for _, secret := range []string{"\x00" + r.user + "\x00" + r.password, r.password} {
			reply = strings.NewReplacer(base64.StdEncoding.EncodeToString([]byte(secret)), "#", secret, "#").Replace(reply)
		}
	}
	return secretLike.ReplaceAllString(reply, "#")
}

// stepError returns an error that names the step that failed, on one line and without secrets.
func (s *session) stepError(step string, err error) error {
	reply, isReply := errors.AsType[*textproto.Error](err)
	_, isNetwork := errors.AsType[net.Error](err)
	var cause string
	switch {
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		cause = "the server hung up"
	case isNetwork, !s.sentSecret:
		cause = err.Error()
	case isReply:
		status := enhancedStatus.FindString(reply.Msg)
		cause = fmt.Sprintf("the server answered %d %s %s", reply.Code, status, s.withoutSecrets(reply.Msg[len(status):]))
	default:
		cause = "the server's answer was not understood"
	}
	return fmt.Errorf("%s: %.300s", step, oneLine(cause))
}
