package webhook

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"net/http"
	"strconv"
	"strings"
	"syscall"
	"time"

	standard "github.com/standard-webhooks/standard-webhooks/libraries/go"
)

// timeout bounds one attempt, from the dial to the end of the reply.
const timeout = 15 * time.Second

// ErrConnectionRefused is the error of Post when nothing listens at the receiver's address.
var ErrConnectionRefused = errors.New("it refused the connection")

// Sender posts webhooks. It follows no redirect and uses no proxy.
type Sender struct{ plain, secure *http.Transport }

// NewSender returns a Sender that connects only to the addresses that p allows.
func NewSender(p Policy) *Sender {
	transport := func(plain bool) *http.Transport {
		return &http.Transport{DialContext: p.dialer(plain), MaxIdleConns: 256, MaxIdleConnsPerHost: 4, IdleConnTimeout: 30 * time.Second, MaxResponseHeaderBytes: 32 << 10}
	}
	return &Sender{transport(true), transport(false)}
}

// Post makes one attempt to deliver body, with a signature for each of the secrets. An error is worded for the
// creator, and holds neither the URL nor anything that the receiver wrote.
func (s *Sender) Post(ctx context.Context, url, id string, at time.Time, body []byte, secrets []string) (status int, err error) {
	var signatures []string
	for _, secret := range secrets {
		signer, err := standard.NewWebhook(secret)
		if err != nil {
			return 0, err
		}
		signature, err := signer.Sign(id, at, body)
		if err != nil {
			return 0, err
		}
		signatures = append(signatures, signature)
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, url, bytes.NewReader(body))
	if err != nil {
		return 0, errors.New("its URL cannot be read")
	}
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("User-Agent", "tipstack")
	request.Header.Set(standard.HeaderWebhookID, id)
	request.Header.Set(standard.HeaderWebhookTimestamp, strconv.FormatInt(at.Unix(), 10))
	request.Header.Set(standard.HeaderWebhookSignature, strings.Join(signatures, " "))
	transport := s.secure
	if request.URL.Scheme == "http" {
		transport = s.plain
	}
	reply, err := transport.RoundTrip(request)
	if err != nil {
		return 0, describeFailure(err)
	}
	defer reply.Body.Close()
	_, _ = io.CopyN(io.Discard, reply.Body, 4096) // so that the connection can be used again
	return reply.StatusCode, nil
}

// Close ends the connections that are idle.
func (s *Sender) Close() {
	s.plain.CloseIdleConnections()
	s.secure.CloseIdleConnections()
}

// describeFailure turns a network error into a fixed sentence that is safe to show to the creator.
func describeFailure(err error) error {
	for _, own := range []error{errPrivate, errPlain, errNoHost} {
		if errors.Is(err, own) {
			return own
		}
	}
	if _, bad := errors.AsType[*tls.CertificateVerificationError](err); bad {
		return errors.New("its certificate is not trusted, or is not for its host")
	}
	if _, plain := errors.AsType[tls.RecordHeaderError](err); plain || errors.Is(err, http.ErrSchemeMismatch) {
		return errors.New("its URL is https, but it does not speak TLS")
	}
	if netErr, ok := errors.AsType[net.Error](err); ok && netErr.Timeout() {
		return errors.New("it did not answer in time")
	}
	if errors.Is(err, syscall.ECONNREFUSED) {
		return ErrConnectionRefused
	}
	return errors.New("it could not be reached, or dropped the connection")
}
