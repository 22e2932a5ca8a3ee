package test

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"math/big"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/poll"
	"tipstack/test/internal/acmetest"
	"tipstack/test/internal/program"
)

// serveAt does not wait for /readyz, because that request would need a certificate.
func serveAt(t *testing.T, c program.Command, addr string) *program.Process {
	p, err := c.Serve(addr)
	require.NoError(t, err)
	program.Own(t, p)
	require.NoError(t, p.WaitLog("msg=serving "))
	return p
}

func TestACertificateIsObtainedAndKept(t *testing.T) {
	t.Parallel()
	addr, plain := program.Addr(t), program.Addr(t)
	ca, c := acmetest.Start(t, program.Addr(t), plain, time.Hour), program.New(t, "--redirect-listen", plain) // the CA can reach only the HTTP port
	c.Env = ca.Env
	p := serveAt(t, c, addr)
	serial := ca.AwaitCertificate(t, addr, "")

	client := ca.Client(addr)
	reply, err := client.HTTP.Get(client.URL + "/dashboard")
	require.NoError(t, err)
	defer reply.Body.Close()
	assert.Equal(t, "HTTP/2.0 200 OK max-age=31536000", reply.Proto+" "+reply.Status+" "+reply.Header.Get("Strict-Transport-Security"))
	assert.Contains(t, ok(t, client, "POST", "/auth/register", object{"email": email, "password": password, "name": "Ann"}).Header.Get("Set-Cookie"), "Secure")

	request, _ := http.NewRequest(http.MethodGet, "http://"+plain+"/@ann?x=1", nil)
	redirect, err := http.DefaultTransport.RoundTrip(request)
	require.NoError(t, err)
	defer redirect.Body.Close()
	assert.Equal(t, "https://"+acmetest.Host+"/@ann?x=1", redirect.Header.Get("Location"))
	assert.Equal(t, "ready\n", mustRun(t, c, "health"))

	mustRun(t, c, "key", "rotate")
	mustRun(t, c, "key", "retire", "--now")
	mustRun(t, c, "backup", "--out", "backup")
	backup, err := os.ReadFile(filepath.Join(c.Dir, "backup"))
	require.NoError(t, err)
	assert.Contains(t, string(backup), "k/sealed/acme/")
	assert.NotContains(t, string(backup), "AccountKey")

	p.Kill()
	p = serveAt(t, c, addr)
	assert.Equal(t, serial, ca.AwaitCertificate(t, addr, ""))
	assert.NotContains(t, p.Log(), "ordering")
}

func TestACertificateIsRenewed(t *testing.T) {
	t.Parallel()
	addr := program.Addr(t)
	ca, c := acmetest.Start(t, addr, program.Addr(t), 9*time.Second), program.New(t)
	c.Env = ca.Env
	serveAt(t, c, addr)
	first := ca.AwaitCertificate(t, addr, "")
	assert.NotEmpty(t, ca.AwaitCertificate(t, addr, first))
}

func TestAFailedOrderSaysWhyAndIsNotRepeatedByARestart(t *testing.T) {
	t.Parallel()
	addr, c := program.Addr(t), program.New(t)
	c.Env = acmetest.Start(t, program.Addr(t), program.Addr(t), time.Hour).Env
	p := serveAt(t, c, addr)
	require.NoError(t, p.WaitLog("cannot get a certificate"))
	assert.Regexp(t, `why=.*connect.*next_try=`, p.Log())
	assert.Contains(t, mustRun(t, c, "health"), "no valid certificate")
	require.NoError(t, p.Stop())

	p = serveAt(t, c, addr)
	require.NoError(t, p.WaitLog("cannot get a certificate"))
	require.NoError(t, p.Stop())
	assert.NotContains(t, p.Log(), "ordering")
}

func writeCertificate(t *testing.T, dir string, serial int64) *x509.CertPool {
	public, private, err := ed25519.GenerateKey(nil)
	require.NoError(t, err)
	template := &x509.Certificate{SerialNumber: big.NewInt(serial), DNSNames: []string{"localhost"}, NotAfter: time.Now().Add(time.Hour)}
	der, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	require.NoError(t, err)
	key, err := x509.MarshalPKCS8PrivateKey(private)
	require.NoError(t, err)
	certificate, roots := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}), x509.NewCertPool()
	require.NoError(t, os.WriteFile(filepath.Join(dir, "cert.pem"), certificate, 0o600))
	require.NoError(t, os.WriteFile(filepath.Join(dir, "key.pem"), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}), 0o600))
	roots.AppendCertsFromPEM(certificate)
	return roots
}

func TestCertificateFilesAreReadAgainAndConnectionsCapped(t *testing.T) {
	t.Parallel()
	addr, c := program.Addr(t), program.New(t, "--tls-cert", "cert.pem", "--tls-key", "key.pem", "--public-url", "https://localhost")
	trustedBy := func(roots *x509.CertPool) bool {
		conn, err := tls.Dial("tcp", addr, &tls.Config{ServerName: "localhost", RootCAs: roots})
		return err == nil && conn.Close() == nil
	}
	first := writeCertificate(t, c.Dir, 1)
	p := serveAt(t, c, addr)
	assert.True(t, trustedBy(first))

	require.NoError(t, os.WriteFile(filepath.Join(c.Dir, "key.pem"), nil, 0o600))
	require.NoError(t, p.WaitLog("the last certificate stays in use"))
	assert.True(t, trustedBy(first))
	second := writeCertificate(t, c.Dir, 2)
	poll.Until(t, program.Patience, "the new certificate is served", func() bool { return trustedBy(second) })

	// These ask for nothing, so the server would close them after five seconds.
	var held []net.Conn
	for len(held) < 300 {
		conn, err := net.Dial("tcp", addr)
		require.NoError(t, err)
		held = append(held, conn)
	}
	assert.False(t, trustedBy(second))
	for _, conn := range held {
		require.NoError(t, conn.Close())
	}
	poll.Until(t, program.Patience, "connections are accepted again", func() bool { return trustedBy(second) })
	assert.NotContains(t, p.Log(), "handshake")

	for flags, cause := range map[string]string{
		"--tls auto": "https://", "--tls auto --public-url https://10.0.0.1": "domain name", "--tls-cert cert.pem": "go together", "--tls yes": "auto or off",
	} {
		assert.Contains(t, fails(t, c, append([]string{"serve"}, strings.Fields(flags)...)...), cause)
	}
}
