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

// order gets a certificate, unless another node is at it, and stores the outcome.
func (a *ACME) order(ctx context.Context) {
	var accountKey []byte
	var ours bool
	err := a.update(func(s *state) bool {
		if ours = s.isDue(); ours {
			if s.AccountKey == nil {
				s.AccountKey = newKey()
			}
			accountKey, s.NoOrderUntil, s.Failure = s.AccountKey, time.Now().Add(orderTimeout+time.Minute), ""
		}
		return ours
	})
	if err != nil || !ours {
		return // a store that takes no writes says so itself
	}
	a.Log.Info("ordering a certificate", "host", a.Host, "from", a.Directory)
	key := newKey()
	chain, failure := a.obtain(ctx, accountKey, key)
	outcome := func(s *state) bool {
		s.Challenge, s.NoOrderUntil = nil, time.Time{}
		if failure == nil {
			s.Key, s.Chain, s.Failures = key, chain, 0
		} else if ctx.Err() == nil {
			s.Failures++
			s.Failure, s.NoOrderUntil = failure.Error(), time.Now().Add(backoff(s.Failures))
		}
		return true
	}
	// An authority gives few certificates for one host, so one that it gave is not dropped.
	for a.update(outcome) != nil && ctx.Err() == nil {
		time.Sleep(lookEvery)
	}
	_, _ = a.load() // the next look tries again
}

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
	// For a key that has an account, this returns that account.
	account, err := client.NewAccount(ctx, acme.Account{PrivateKey: signer(accountKey), TermsOfServiceAgreed: true})
	if err != nil {
		return nil, fmt.Errorf("opening an account: %w", err)
	}
	chains, err := client.ObtainCertificateForSANs(ctx, account, signer(key), []string{a.Host})
	if err != nil {
		return nil, err
	}
	if len(chains) == 0 {
		return nil, errors.New("the authority sent no certificate")
	}
	return chains[0].ChainPEM, nil
}

// solver leaves a challenge in the slot until the order ends.
type solver struct{ a *ACME }

func (s solver) Present(_ context.Context, challenge acme.Challenge) error {
	return s.a.update(func(stored *state) bool {
		stored.Challenge = &challenge
		return true
	})
}

func (solver) CleanUp(context.Context, acme.Challenge) error { return nil }

func newKey() []byte {
	key, _ := ecdsa.GenerateKey(elliptic.P256(), rand.Reader) // never fails
	der, _ := x509.MarshalECPrivateKey(key)                   // the curve is a known one
	return pem.EncodeToMemory(&pem.Block{Type: "EC PRIVATE KEY", Bytes: der})
}

// signer undoes newKey.
func signer(key []byte) crypto.Signer {
	block, _ := pem.Decode(key)
	parsed, _ := x509.ParseECPrivateKey(block.Bytes)
	return parsed
}
