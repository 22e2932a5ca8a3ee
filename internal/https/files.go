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

// Files is a certificate that somebody else renews.
type Files struct {
	certFile, keyFile string
	log               *slog.Logger
	certificate       atomic.Pointer[tls.Certificate]
}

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

// Run reads the files again until ctx ends. While they do not make a pair, the last certificate stays.
func (f *Files) Run(ctx context.Context) {
	failures := 0
	periodic.Run(ctx, lookEvery, func() {
		if err := f.read(); err == nil {
			failures = 0
		} else if failures++; failures == 2 { // one is just a renewal that has written the first file
			f.log.Error("the last certificate stays in use", "error", err)
		}
	})
}

func (f *Files) GetCertificate(*tls.ClientHelloInfo) (*tls.Certificate, error) {
	return f.certificate.Load(), nil
}

func (f *Files) Expiry() time.Time { return f.certificate.Load().Leaf.NotAfter }

// Covers says why browsers would refuse the certificate for a host, apart from who signed it.
func (f *Files) Covers(host string) error {
	if time.Now().After(f.Expiry()) {
		return fmt.Errorf("the certificate expired on %s", f.Expiry().Format(time.DateOnly))
	}
	return f.certificate.Load().Leaf.VerifyHostname(host)
}
