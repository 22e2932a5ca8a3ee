package clustertls

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"math/big"
	"net"
	"strings"
	"time"
)

// certify returns a self-signed certificate that never expires. name may be empty.
func certify(private ed25519.PrivateKey, name string) (*tls.Certificate, error) {
	template := &x509.Certificate{
		SerialNumber: big.NewInt(1), Subject: pkix.Name{CommonName: name}, NotAfter: time.Date(9999, 12, 31, 0, 0, 0, 0, time.UTC),
	}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, private.Public(), private)
	return &tls.Certificate{Certificate: [][]byte{certificate}, PrivateKey: private}, err
}

// Listening returns a copy of an Identity's configuration, for the listeners of the node with the given
// name, which is a HOST:PORT. The certificate states that name, for callers to check with NameOf.
//
// A caller that dials a host name also sends it, as TLS's server name. If that is not this node's host, the
// handshake fails with the error that refuse returns.
func Listening(config *tls.Config, name string, refuse func(wantedHost string) error) *tls.Config {
	host, _, _ := net.SplitHostPort(name)
	named := config.Clone()
	named.GetCertificate = func(hello *tls.ClientHelloInfo) (*tls.Certificate, error) {
		current, err := config.GetCertificate(hello) // changes in a key rotation
		if err != nil {
			return nil, err
		}
		return certify(current.PrivateKey.(ed25519.PrivateKey), name)
	}
	// The key is checked first, so that a stranger cannot have a name of its choice logged. The refusal comes
	// after the caller has seen the certificate, so both ends know both names.
	named.VerifyConnection = func(state tls.ConnectionState) error {
		if err := config.VerifyConnection(state); err != nil {
			return err
		}
		if wanted := state.ServerName; wanted != "" && !strings.EqualFold(wanted, strings.TrimRight(host, ".")) {
			return refuse(wanted)
		}
		return nil
	}
	return named
}

// NameOf returns the name of the node that answered a completed handshake, or "" if it stated none.
func NameOf(state tls.ConnectionState) string { return state.PeerCertificates[0].Subject.CommonName }
