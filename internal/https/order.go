package https

import (
	"context"
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"time"

	"github.com/mholt/acmez/v3"
	"github.com/mholt/acmez/v3/acme"
)

// order gets a certificate, unless another node is already ordering one. It stores the certificate or the
// error.
func (a *ACME) order(ctx context.Context) {
	var accountKey []byte
	var claimed bool
	err := a.update(func(s *acmeState) bool {
		if claimed = s.needsOrder(); claimed {
			if s.AccountKey == nil {
				s.AccountKey = newKey()
			}
			accountKey, s.NoOrderUntil, s.Failure = s.AccountKey, time.Now().Add(orderTimeout+time.Minute), ""
		}
		return claimed
	})
	if err != nil || !claimed {
		return // if the store refuses writes, the store logs that itself
	}
	a.Log.Info("ordering a certificate", "host", a.Host, "from", a.Directory)
	key := newKey()
	chain, failure := a.obtain(ctx, accountKey, key)
	recordOutcome := func(s *acmeState) bool {
		s.Challenge, s.NoOrderUntil = nil, time.Time{}
		if failure == nil {
			s.Key, s.Chain, s.Failures = key, chain, 0
		} else if ctx.Err() == nil {
			s.Failures++
			s.Failure, s.NoOrderUntil = failure.Error(), time.Now().Add(backoff(s.Failures))
		}
		return true
	}
	// A certificate authority issues only a few certificates for one host, so keep trying to store this one.
	for a.update(recordOutcome) != nil && ctx.Err() == nil {
		time.Sleep(checkInterval)
	}
	_, _ = a.load() // if this fails, Run loads it at the next check
}

// obtain runs the ACME protocol, and returns the certificate chain for key in PEM form.
func (a *ACME) obtain(ctx context.Context, accountKey, key []byte) (chain []byte, err error) {
	ctx, cancel := context.WithTimeout(ctx, orderTimeout)
	defer cancel()
	client := acmez.Client{
		Client:           &acme.Client{Directory: a.Directory, UserAgent: "tipstack"},
		ChallengeSolvers: map[string]acmez.Solver{acme.ChallengeTypeTLSALPN01: solver{a}},
	}
	if a.PlainHTTP {
		client.ChallengeSolvers[acme.ChallengeTypeHTTP01] = solver{a}
	}
	// If the key already has an account, NewAccount returns that account.
	account, err := client.NewAccount(ctx, acme.Account{PrivateKey: parseKey(accountKey), TermsOfServiceAgreed: true})
	if err != nil {
		return nil, fmt.Errorf("opening an account: %w", err)
	}
	chains, err := client.ObtainCertificateForSANs(ctx, account, parseKey(key), []string{a.Host})
	if err != nil {
		return nil, err
	}
	if len(chains) == 0 {
		return nil, errors.New("the certificate authority sent no certificate")
	}
	return chains[0].ChainPEM, nil
}

// solver stores a challenge in the Slot, so that every node can answer it. The challenge is removed when the
// order ends.
type solver struct{ a *ACME }

func (s solver) Present(_ context.Context, challenge acme.Challenge) error {
	return s.a.update(func(stored *acmeState) bool {
		stored.Challenge = &challenge
		return true
	})
}

func (solver) CleanUp(context.Context, acme.Challenge) error { return nil }

// newKey returns a new P-256 private key in PEM form.
func newKey() []byte {
	key, _ := ecdsa.GenerateKey(elliptic.P256(), rand.Reader) // never fails
	der, _ := x509.MarshalECPrivateKey(key)                   // the curve is a known one
	return pem.EncodeToMemory(&pem.Block{Type: "EC PRIVATE KEY", Bytes: der})
}

// parseKey reads a key that newKey made.
func parseKey(key []byte) crypto.Signer {
	block, _ := pem.Decode(key)
	parsed, _ := x509.ParseECPrivateKey(block.Bytes)
	return parsed
}
