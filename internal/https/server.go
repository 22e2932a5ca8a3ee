package https

import (
	"context"
	"crypto/tls"
	"log"
	"log/slog"
	"net/http"
	"strings"
	"time"

	"github.com/mholt/acmez/v3"
)

// Source provides the certificate to serve. Its Run method keeps the certificate up to date.
type Source interface {
	GetCertificate(*tls.ClientHelloInfo) (*tls.Certificate, error)
	Run(context.Context)
	Expiry() time.Time
}

// Secure prepares a server for ServeTLS. If hsts is set, replies tell browsers to refuse plain HTTP to this
// host for a year.
func Secure(server *http.Server, source Source, hsts bool, logger *slog.Logger) {
	server.TLSConfig = &tls.Config{
		MinVersion: tls.VersionTLS12, GetCertificate: source.GetCertificate,
		NextProtos: []string{"h2", "http/1.1", acmez.ACMETLS1Protocol},
	}
	server.ErrorLog = log.New(serverLog{logger}, "", 0)
	if next := server.Handler; hsts {
		server.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Strict-Transport-Security", "max-age=31536000")
			next.ServeHTTP(w, r)
		})
	}
}

// serverLog passes net/http's error log on to slog. Errors that any port scanner can cause, such as a failed
// handshake, are logged at debug level and not as warnings.
type serverLog struct{ log *slog.Logger }

func (l serverLog) Write(line []byte) (int, error) {
	level, text := slog.LevelWarn, strings.TrimSpace(string(line))
	if strings.Contains(text, "TLS handshake error") || strings.HasPrefix(text, "http2: ") && !strings.Contains(text, "panic") {
		level = slog.LevelDebug
	}
	l.log.Log(context.Background(), level, text)
	return len(line), nil
}

// Redirector returns a plain HTTP server that redirects every request to the same path under publicURL,
// whatever its Host header says. If source is an ACME, the server also answers its challenges.
func Redirector(publicURL string, source Source) *http.Server {
	var handler http.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		http.Redirect(w, r, publicURL+"/"+strings.TrimPrefix(r.URL.RequestURI(), "/"), http.StatusPermanentRedirect)
	})
	if a, ok := source.(*ACME); ok {
		handler = a.AnswerChallenges(handler)
	}
	server := &http.Server{Handler: handler, ReadTimeout: 5 * time.Second, WriteTimeout: 10 * time.Second, MaxHeaderBytes: 32 << 10}
	server.SetKeepAlivesEnabled(false)
	return server
}
