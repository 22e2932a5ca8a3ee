// Package clustertls is the mutual TLS between the nodes of a cluster. Each derives a key pair from the
// current master key, and talks only to a peer that proves it holds the pair of a live one.
package clustertls

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"log/slog"
	"math/big"
	"slices"
	"sync/atomic"
	"time"

	"tipstack/internal/masterkey"
	"tipstack/internal/ratelimit"
)

// ErrOtherKey ends a handshake with a peer that has another master key.
var ErrOtherKey = errors.New("the peer has a different master key")

// Identity is what a node shows, and what it accepts. Call Use first.
type Identity struct{ keys atomic.Pointer[keys] }

type keys struct {
	own      tls.Certificate
	accepted []ed25519.PublicKey
}

// Use replaces the live master keys for the connections to come. The first is the current one.
func (id *Identity) Use(masters []masterkey.Key) error {
	pair := func(master masterkey.Key) ed25519.PrivateKey {
		return ed25519.NewKeyFromSeed(master.Derive("cluster-tls"))
	}
	private := pair(masters[0])
	template := &x509.Certificate{SerialNumber: big.NewInt(1), NotAfter: time.Date(9999, 12, 31, 0, 0, 0, 0, time.UTC)}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, private.Public(), private)
	if err != nil {
		return err
	}
	k := &keys{own: tls.Certificate{Certificate: [][]byte{certificate}, PrivateKey: private}}
	for _, master := range masters {
		k.accepted = append(k.accepted, pair(master).Public().(ed25519.PublicKey))
	}
	id.keys.Store(k)
	return nil
}

// Config serves for both dialling and listening. No clock or host name takes part in it.
func (id *Identity) Config(log *slog.Logger) *tls.Config {
	complaints := ratelimit.New(10*time.Second, 1, 1)
	return &tls.Config{
		MinVersion:             tls.VersionTLS13,
		GetCertificate:         func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return &id.keys.Load().own, nil },
		GetClientCertificate:   func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &id.keys.Load().own, nil },
		ClientAuth:             tls.RequireAnyClientCert,
		SessionTicketsDisabled: true,
		// The key is pinned in place of a chain; the handshake proves that the peer holds it.
		InsecureSkipVerify: true,
		VerifyConnection: func(state tls.ConnectionState) error {
			shown := func(public ed25519.PublicKey) bool { return public.Equal(state.PeerCertificates[0].PublicKey) }
			if len(state.PeerCertificates) > 0 && slices.ContainsFunc(id.keys.Load().accepted, shown) {
				return nil
			}
			if complaints.Take("", time.Now()) == 0 {
				log.Error("refused a cluster peer that has a different master key: every node needs the same --master-key-file. If it is a member, `tipstack cluster status` names it")
			}
			return ErrOtherKey
		},
	}
}
