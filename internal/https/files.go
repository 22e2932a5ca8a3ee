package https

import (
	"context"
	"crypto/tls"
	"fmt"
	"log/slog"
	"slices"
	"sync/atomic"
	"time"

	"tipstack/internal/periodic"
)

// Files serves a certificate from two PEM files, which another program renews.
type Files struct {
	certFile, keyFile string
	log               *slog.Logger
	certificate       atomic.Pointer[tls.Certificate]
}

// OpenFiles reads a certificate chain and its key.
func OpenFiles(certFile, keyFile string, log *slog.Logger) (*Files, error) {
	f := &Files{certFile: certFile, keyFile: keyFile, log: log}
	return f, f.read()
}

func (f *Files) read() error {
	c, err := tls.LoadX509KeyPair(f.certFile, f.keyFile)
	if err != nil {
		return fmt.Errorf("--tls-cert and --tls-key must be a PEM certificate chain and its key: %w", err)
	}
	if old := f.certificate.Load(); old == nil || !slices.EqualFunc(old.Certificate, c.Certificate, slices.Equal) {
		f.certificate.Store(&c)
		f.log.Info("serving a certificate", "file", f.certFile, "until", c.Leaf.NotAfter)
	}
	return nil
}

// Run reads the files again every second, until ctx ends. While they do not hold a matching certificate and
// key, the last good certificate stays in use.
func (f *Files) Run(ctx context.Context) {
	failures := 0
	periodic.Run(ctx, checkInterval, func() {
		if err := f.read(); err == nil {
			failures = 0
		} else if failures++; failures == 2 { // a single failure may be a renewal that has written only one file so far
			f.log.Error("the last certificate stays in use", "error", err)
		}
	})
}

// GetCertificate is the callback for tls.Config.
func (f *Files) GetCertificate(*tls.ClientHelloInfo) (*tls.Certificate, error) {
	return f.certificate.Load(), nil
}

// Expiry returns when the certificate expires.
func (f *Files) Expiry() time.Time { return f.certificate.Load().Leaf.NotAfter }

// Covers returns an error if the certificate has expired or is not for host. It does not check whether
// browsers trust the issuer.
func (f *Files) Covers(host string) error {
	if time.Now().After(f.Expiry()) {
		return fmt.Errorf("the certificate expired on %s", f.Expiry().Format(time.DateOnly))
	}
	return f.certificate.Load().Leaf.VerifyHostname(host)
}
