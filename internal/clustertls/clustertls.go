// Package clustertls is the mutual TLS between the nodes of a cluster. All of them derive one key
// pair from the master key, and talk only to a peer that proves it holds the same.
package clustertls

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"log/slog"
	"math/big"
	"time"

	"tipstack/internal/masterkey"
	"tipstack/internal/ratelimit"
)

// ErrOtherKey ends a handshake with a peer that has another master key.
var ErrOtherKey = errors.New("the peer has a different master key")

// Config serves for both dialling and listening. No clock or host name takes part in it.
func Config(master masterkey.Key, log *slog.Logger) (*tls.Config, error) {
	private := ed25519.NewKeyFromSeed(master.Derive("cluster-tls"))
	public := private.Public().(ed25519.PublicKey)
	template := &x509.Certificate{SerialNumber: big.NewInt(1), NotAfter: time.Date(9999, 12, 31, 0, 0, 0, 0, time.UTC)}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	if err != nil {
		return nil, err
	}
	complaints := ratelimit.New(10*time.Second, 1, 1)
	return &tls.Config{
		MinVersion:             tls.VersionTLS13,
		Certificates:           []tls.Certificate{{Certificate: [][]byte{certificate}, PrivateKey: private}},
		ClientAuth:             tls.RequireAnyClientCert,
		SessionTicketsDisabled: true,
		// The key is pinned in place of a chain; the handshake proves that the peer holds it.
		InsecureSkipVerify: true,
		VerifyConnection: func(state tls.ConnectionState) error {
			if len(state.PeerCertificates) > 0 && public.Equal(state.PeerCertificates[0].PublicKey) {
				return nil
			}
			if complaints.Take("", time.Now()) == 0 {
				log.Error("refused a cluster peer that has a different master key: every node needs the same --master-key-file")
			}
			return ErrOtherKey
		},
	}, nil
}
