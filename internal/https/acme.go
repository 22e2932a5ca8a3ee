// Package https is what a service needs to face the internet with no proxy: a certificate, by ACME or
// from files, a redirect from plain HTTP, and a cap on connections.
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
	lookEvery = time.Second
	// orderTimeout bounds one try. The other nodes leave the order alone for a little longer.
	orderTimeout = 2 * time.Minute
)

// backoff is the wait after so many failures in a row. Let's Encrypt allows a host five failures an hour.
func backoff(failures int) time.Duration {
	return []time.Duration{time.Minute, 15 * time.Minute, time.Hour}[min(failures, 3)-1]
}

// Slot keeps a secret where every node finds it.
type Slot interface {
	// Peek may be out of date.
	Peek() ([]byte, error)
	// Update gives change the latest content, and stores what that returns unless it is nil.
	Update(change func([]byte) ([]byte, error)) error
}

// state is the content of the slot.
type state struct {
	// The keys are in PEM form, as is the chain.
	AccountKey, Key, Chain []byte
	// Challenge is the one that the authority may now put to any node.
	Challenge *acme.Challenge
	// NoOrderUntil is set by the node that orders, and again if it fails.
	NoOrderUntil time.Time
	Failures     int
	Failure      string
}

func decode(content []byte) (s state, err error) {
	if len(content) > 0 {
		err = json.Unmarshal(content, &s)
	}
	return s, err
}

// ACME gets and renews the certificate of one host, for all nodes that share its slot.
type ACME struct {
	Host, Directory string
	Slot            Slot
	// PlainHTTP is set if this node answers challenges on port 80 too.
	PlainHTTP bool
	Log       *slog.Logger

	certificate atomic.Pointer[tls.Certificate]
	chain       []byte
	told        string
}

// update stores the state if change returns true.
func (a *ACME) update(change func(*state) bool) error {
	return a.Slot.Update(func(content []byte) ([]byte, error) {
		s, err := decode(content)
		if err != nil || !change(&s) {
			return nil, err
		}
		return json.Marshal(s)
	})
}

// Run returns when ctx ends.
func (a *ACME) Run(ctx context.Context) {
	look := func() {
		if s, err := a.load(); err == nil && s.isDue() {
			a.order(ctx)
		}
	}
	look()
	periodic.Run(ctx, lookEvery, look)
}

// Start serves the stored certificate, if there is one, before Run has had its turn.
func (a *ACME) Start() error {
	_, err := a.load()
	return err
}

// load takes the certificate from the slot, whichever node has put it there.
func (a *ACME) load() (state, error) {
	content, err := a.Slot.Peek()
	if err != nil {
		return state{}, err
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
	if s.Failure != "" && s.Failure != a.told {
		a.Log.Error("cannot get a certificate: run `tipstack check`, and see that port 443 or 80 is open to the internet",
			"host", a.Host, "why", s.Failure, "next_try", s.NoOrderUntil.Truncate(time.Second))
	}
	a.told = s.Failure
	return s, err
}

// isDue is true once two thirds of the certificate's life have passed.
func (s state) isDue() bool {
	if time.Now().Before(s.NoOrderUntil) {
		return false
	}
	c, err := tls.X509KeyPair(s.Chain, s.Key)
	return err != nil || time.Until(c.Leaf.NotAfter) < c.Leaf.NotAfter.Sub(c.Leaf.NotBefore)/3
}

// Expiry is the zero time without a certificate.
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

// challenge does not go by this node's copy, which may not have one that was stored a moment ago.
func (a *ACME) challenge(kind string) (open *acme.Challenge, err error) {
	err = a.update(func(s *state) bool {
		open = s.Challenge
		return false
	})
	if err == nil && (open == nil || open.Type != kind) {
		err = errNoChallenge
	}
	return open, err
}

// AnswerChallenges passes every other request on to next.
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
