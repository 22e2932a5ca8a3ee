// Package https has what a service needs to face the internet without a proxy: a certificate (from an ACME
// certificate authority, or from files), a redirect from plain HTTP, and a limit on open connections.
package https

import (
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"log/slog"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/mholt/acmez/v3"
	"github.com/mholt/acmez/v3/acme"

	"tipstack/internal/periodic"
)

const (
	// checkInterval is how often a node checks for a new certificate, or whether it must order one.
	checkInterval = time.Second
	// orderTimeout limits one attempt to get a certificate. The other nodes wait a minute longer than this
	// before they may start an order of their own.
	orderTimeout = 2 * time.Minute
)

// backoff returns how long to wait after a number of failed orders in a row. Let's Encrypt allows five
// failures an hour for one host.
func backoff(failures int) time.Duration {
	return []time.Duration{time.Minute, 15 * time.Minute, time.Hour}[min(failures, 3)-1]
}

// Slot keeps a secret where every node finds it.
type Slot interface {
	// Peek returns this node's copy of the value, which may be out of date.
	Peek() ([]byte, error)
	// Update calls change with the latest value, and stores the result. A nil result stores nothing.
	Update(change func([]byte) ([]byte, error)) error
}

// acmeState is the value in the Slot. It is stored as JSON, so its field names must not change.
type acmeState struct {
	// The ACME account's key, the certificate's key and the certificate chain, all in PEM form.
	AccountKey, Key, Chain []byte
	// Challenge is the open ACME challenge. The certificate authority may ask any node for its answer.
	Challenge *acme.Challenge
	// NoOrderUntil is the earliest time for the next order. A node sets it when it starts an order, to keep
	// the other nodes from ordering too. After a failure it is the end of the backoff.
	NoOrderUntil time.Time
	// Failures counts the failed orders in a row, and Failure is the error of the last one.
	Failures int
	Failure  string
}

func decode(content []byte) (s acmeState, err error) {
	if len(content) > 0 {
		err = json.Unmarshal(content, &s)
	}
	return s, err
}

// ACME gets and renews the certificate of one host, for all nodes that share its Slot.
type ACME struct {
	// Host is the name in the certificate. Directory is the certificate authority's ACME directory URL.
	Host, Directory string
	// Slot stores one secret value that all nodes of a cluster share.
	Slot Slot
	// PlainHTTP is set if this node also answers HTTP-01 challenges, on port 80.
	PlainHTTP bool
	Log       *slog.Logger

	certificate   atomic.Pointer[tls.Certificate]
	chain         []byte
	loggedFailure string
}

// update calls change with the latest state, and stores the state if change returns true.
func (a *ACME) update(change func(*acmeState) bool) error {
	return a.Slot.Update(func(content []byte) ([]byte, error) {
		s, err := decode(content)
		if err != nil || !change(&s) {
			return nil, err
		}
		return json.Marshal(s)
	})
}

// Run loads certificates that other nodes have stored, and orders one when needed, until ctx ends.
func (a *ACME) Run(ctx context.Context) {
	check := func() {
		if s, err := a.load(); err == nil && s.needsOrder() {
			a.order(ctx)
		}
	}
	check()
	periodic.Run(ctx, checkInterval, check)
}

// Start loads the stored certificate, if there is one, so that it can be served before Run begins.
func (a *ACME) Start() error {
	_, err := a.load()
	return err
}

// load reads the Slot and serves the certificate in it, whichever node stored it. It also logs the error of a
// failed order, once.
func (a *ACME) load() (acmeState, error) {
	content, err := a.Slot.Peek()
	if err != nil {
		return acmeState{}, err
	}
	s, err := decode(content)
	if err == nil && !slices.Equal(s.Chain, a.chain) {
		var loaded tls.Certificate
		if loaded, err = tls.X509KeyPair(s.Chain, s.Key); err == nil {
			a.chain = s.Chain
			a.certificate.Store(&loaded)
			a.Log.Info("serving a certificate", "host", a.Host, "until", loaded.Leaf.NotAfter)
		}
	}
	if s.Failure != "" && s.Failure != a.loggedFailure {
		a.Log.Error("cannot get a certificate: run `tipstack check`, and see that port 443 or 80 is open to the internet",
			"host", a.Host, "why", s.Failure, "next_try", s.NoOrderUntil.Truncate(time.Second))
	}
	a.loggedFailure = s.Failure
	return s, err
}

// needsOrder reports whether to order a certificate now: there is none, or two thirds of its lifetime have
// passed. It is always false before NoOrderUntil.
func (s acmeState) needsOrder() bool {
	if time.Now().Before(s.NoOrderUntil) {
		return false
	}
	c, err := tls.X509KeyPair(s.Chain, s.Key)
	return err != nil || time.Until(c.Leaf.NotAfter) < c.Leaf.NotAfter.Sub(c.Leaf.NotBefore)/3
}

// Expiry returns when the certificate expires, or the zero time if there is none yet.
func (a *ACME) Expiry() time.Time {
	if c := a.certificate.Load(); c != nil {
		return c.Leaf.NotAfter
	}
	return time.Time{}
}

var (
	errNoCertificate = errors.New("there is no certificate yet")
	errNoChallenge   = errors.New("no challenge is open")
)

// GetCertificate is the callback for tls.Config. It also answers TLS-ALPN-01 challenges.
func (a *ACME) GetCertificate(hello *tls.ClientHelloInfo) (*tls.Certificate, error) {
	if slices.Equal(hello.SupportedProtos, []string{acmez.ACMETLS1Protocol}) {
		challenge, err := a.challenge(acme.ChallengeTypeTLSALPN01)
		if err != nil {
			return nil, err
		}
		return acmez.TLSALPN01ChallengeCert(*challenge)
	}
	if c := a.certificate.Load(); c != nil {
		return c, nil
	}
	return nil, errNoCertificate
}

// challenge returns the open challenge, if it is of the given type. It reads through Update, because Peek
// could miss a challenge that another node stored a moment ago.
func (a *ACME) challenge(kind string) (open *acme.Challenge, err error) {
	err = a.update(func(s *acmeState) bool {
		open = s.Challenge
		return false
	})
	if err == nil && (open == nil || open.Type != kind) {
		err = errNoChallenge
	}
	return open, err
}

// AnswerChallenges returns a handler that answers HTTP-01 challenges, and passes all other requests to next.
func (a *ACME) AnswerChallenges(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		token, asked := strings.CutPrefix(r.URL.Path, "/.well-known/acme-challenge/")
		if !asked {
			next.ServeHTTP(w, r)
		} else if challenge, err := a.challenge(acme.ChallengeTypeHTTP01); err != nil || challenge.Token != token {
			http.NotFound(w, r)
		} else {
			_, _ = w.Write([]byte(challenge.KeyAuthorization)) // fails only when the client has gone
		}
	})
}
