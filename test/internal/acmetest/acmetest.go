// Package acmetest runs a certificate authority for tests. It is Pebble, the test server of Let's Encrypt,
// with a DNS server that resolves every name to 127.0.0.1.
package acmetest

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/letsencrypt/pebble/v2/ca"
	"github.com/letsencrypt/pebble/v2/db"
	"github.com/letsencrypt/pebble/v2/va"
	"github.com/letsencrypt/pebble/v2/wfe"
	"github.com/miekg/dns"
	"github.com/stretchr/testify/require"

	"tipstack/internal/poll"
	"tipstack/test/internal/program"
)

// Host is the name that certificates are for.
const Host = "tips.example.test"

// CA is a running certificate authority. It refuses one nonce in twenty, as Let's Encrypt may, and never reuses a validation.
type CA struct {
	// Env holds the variables that make a node get its certificate from this CA.
	Env   []string
	roots *x509.CertPool
}

// Start runs a CA until the test ends. The CA checks challenges at tlsAddr and httpAddr, instead of ports 443 and 80.
func Start(t *testing.T, tlsAddr, httpAddr string, validity time.Duration) *CA {
	require.NoError(t, os.Setenv("PEBBLE_VA_NOSLEEP", "1"))
	require.NoError(t, os.Setenv("PEBBLE_AUTHZREUSE", "0"))
	port := func(addr string) int { return int(netip.MustParseAddrPort(addr).Port()) }
	logger, store := log.New(io.Discard, "", 0), db.NewMemoryStore()
	signer := ca.New(logger, store, "", "ecdsa", 0, 1, map[string]ca.Profile{"default": {ValidityPeriod: uint64(validity.Seconds())}})
	validator := va.New(logger, port(httpAddr), port(tlsAddr), true, startNameServer(t), store)
	api := wfe.New(logger, store, validator, signer, []string{"authority.test"}, true, false, 1, 1)
	server := httptest.NewTLSServer(api.Handler())
	t.Cleanup(server.Close)

	trusted := filepath.Join(t.TempDir(), "directory.pem")
	require.NoError(t, os.WriteFile(trusted, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}), 0o600))
	a := &CA{roots: x509.NewCertPool(), Env: []string{
		"SSL_CERT_FILE=" + trusted, "TIPSTACK_TLS=auto", "TIPSTACK_PUBLIC_URL=https://" + Host, "TIPSTACK_ACME_DIRECTORY=" + server.URL + wfe.DirectoryPath,
	}}
	a.roots.AddCert(signer.GetRootCert(0).Cert)
	return a
}

func startNameServer(t *testing.T) (addr string) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	server := &dns.Server{Listener: listener, Handler: dns.HandlerFunc(func(w dns.ResponseWriter, asked *dns.Msg) {
		reply := new(dns.Msg).SetReply(asked)
		if q := asked.Question[0]; q.Qtype == dns.TypeA {
			reply.Answer = []dns.RR{&dns.A{Hdr: dns.RR_Header{Name: q.Name, Rrtype: dns.TypeA, Class: dns.ClassINET}, A: net.IPv4(127, 0, 0, 1)}}
		}
		_ = w.WriteMsg(reply)
	})}
	go func() { _ = server.ActivateAndServe() }()
	t.Cleanup(func() { _ = listener.Close() })
	return listener.Addr().String()
}

// Client sends its requests for Host to addr, and trusts only this CA.
func (a *CA) Client(addr string) program.Client {
	return program.Client{URL: "https://" + Host, HTTP: &http.Client{Timeout: program.Patience, Transport: &http.Transport{
		DisableKeepAlives: true, ForceAttemptHTTP2: true, TLSClientConfig: &tls.Config{RootCAs: a.roots},
		DialContext: func(ctx context.Context, network, _ string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, network, addr)
		},
	}}}
}

// AwaitCertificate returns the serial number of the certificate at addr.
// It waits until that certificate is valid, and its serial number differs from oldSerial.
func (a *CA) AwaitCertificate(t *testing.T, addr, oldSerial string) (serial string) {
	t.Helper()
	poll.UntilNoError(t, program.Patience, addr+" has a new, valid certificate", func() error {
		conn, err := tls.Dial("tcp", addr, &tls.Config{ServerName: Host, RootCAs: a.roots})
		if err != nil {
			return err
		}
		defer conn.Close()
		serial = conn.ConnectionState().PeerCertificates[0].SerialNumber.String()
		if serial == oldSerial {
			return errors.New("it still has the old certificate")
		}
		return nil
	})
	return serial
}
