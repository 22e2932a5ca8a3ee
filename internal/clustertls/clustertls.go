// Package clustertls sets up mutual TLS between the nodes of a cluster. Each node derives a key pair from the
// current master key. It accepts a peer only if the peer's key pair derives from a live master key: the
// current one, or another one that is accepted during a key rotation.
package clustertls

import (
	"crypto/ed25519"
	"crypto/tls"
	"errors"
	"log/slog"
	"slices"
	"sync/atomic"
	"time"

	"tipstack/internal/masterkey"
	"tipstack/internal/ratelimit"
)

// ErrOtherKey is the error of a handshake with a peer that has a different master key.
var ErrOtherKey = errors.New("the peer has a different master key")

// Identity holds a node's own certificate and the public keys that the node accepts from peers. Call Use
// before the first connection.
type Identity struct{ keys atomic.Pointer[keys] }

type keys struct {
	own      *tls.Certificate
	accepted []ed25519.PublicKey
}

// Use sets the live master keys, with the current key first. Connections that are already open are not
// affected.
func (id *Identity) Use(masters []masterkey.Key) error {
	deriveKey := func(master masterkey.Key) ed25519.PrivateKey {
		return ed25519.NewKeyFromSeed(master.Derive("cluster-tls"))
	}
	own, err := certify(deriveKey(masters[0]), "")
	if err != nil {
		return err
	}
	k := &keys{own: own}
	for _, master := range masters {
		k.accepted = append(k.accepted, deriveKey(master).Public().(ed25519.PublicKey))
	}
	id.keys.Store(k)
	return nil
}

// Config returns a TLS configuration for both dialling and listening. It checks no expiry date, so a wrong clock
// cannot break a connection. Nor does it check which node answers: see Listening and NameOf.
func (id *Identity) Config(log *slog.Logger) *tls.Config {
	logLimit := ratelimit.New(10*time.Second, 1, 1)
	return &tls.Config{
		MinVersion:             tls.VersionTLS13,
		GetCertificate:         func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return id.keys.Load().own, nil },
		GetClientCertificate:   func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return id.keys.Load().own, nil },
		ClientAuth:             tls.RequireAnyClientCert,
		SessionTicketsDisabled: true,
		// VerifyConnection checks the peer's public key instead of a certificate chain. The handshake proves
		// that the peer has the private key.
		InsecureSkipVerify: true,
		VerifyConnection: func(state tls.ConnectionState) error {
			isPeerKey := func(public ed25519.PublicKey) bool { return public.Equal(state.PeerCertificates[0].PublicKey) }
			if len(state.PeerCertificates) > 0 && slices.ContainsFunc(id.keys.Load().accepted, isPeerKey) {
				return nil
			}
			if logLimit.Take("", time.Now()) == 0 {
				log.Error("refused a cluster peer that has a different master key: every node needs the same --master-key-file. If it is a member, `tipstack cluster status` names it")
			}
			return ErrOtherKey
		},
	}
}
