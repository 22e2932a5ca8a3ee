package main

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"strings"
	"syscall"

	"tipstack/internal/https"
	"tipstack/internal/origin"
)

// maxConnections leaves room for requests beside the 10,000 event streams that a node may have.
// maxConnectionsPerClient is high because many users, such as a whole school, may share one address.
const maxConnections, maxConnectionsPerClient = 20_000, 256

type tlsFlags struct {
	TLS            string `name:"tls" placeholder:"auto" help:"Serve https with a certificate from ACME, whose terms you thereby accept."`
	ACMEDirectory  string `name:"acme-directory" default:"https://acme-v02.api.letsencrypt.org/directory" placeholder:"URL" help:"The certificate authority for --tls auto (default: Let's Encrypt)."`
	TLSCert        string `name:"tls-cert" placeholder:"FILE" help:"Serve https with this PEM certificate chain. It is read again when it changes."`
	TLSKey         string `name:"tls-key" placeholder:"FILE" help:"The key of --tls-cert."`
	RedirectListen string `placeholder:"ADDR" help:"With https: where plain HTTP is redirected from, or off (default: port 80, if --listen has 443)."`
}

func (c *tlsFlags) servesTLS() bool { return c.TLS == "auto" || c.TLSCert != "" }

func (c *serveCommand) validateTLS() error {
	switch {
	case c.TLS != "" && c.TLS != "auto" && c.TLS != "off":
		return errors.New("--tls must be auto or off; a certificate of your own goes in --tls-cert and --tls-key")
	case (c.TLSCert == "") != (c.TLSKey == ""):
		return errors.New("--tls-cert and --tls-key go together")
	case c.TLS != "" && c.TLSCert != "":
		return errors.New("give --tls or --tls-cert, not both")
	case !c.servesTLS() && c.RedirectListen != "":
		return errors.New("--redirect-listen needs --tls auto or --tls-cert")
	case c.servesTLS() && !strings.HasPrefix(c.PublicURL, "https:"):
		return errors.New("serving https needs a --public-url that starts with https://, such as https://tips.example.com")
	case c.TLS == "auto" && net.ParseIP(c.publicHost()) != nil:
		return errors.New("--tls auto needs a domain name in --public-url, not an IP address")
	}
	return nil
}

// publicHost returns the host name of the public URL, in ASCII (punycode).
func (c *serveCommand) publicHost() string {
	own, _ := origin.Parse(c.PublicURL) // it has been validated
	u, _ := url.Parse(own.String())
	return u.Hostname()
}

// listenForRedirects opens the listener that redirects plain HTTP to https. It returns nil if redirects are
// off. Failing to listen is an error if the operator gave --redirect-listen, and only a warning for the
// default port 80.
func (n *node) listenForRedirects(c *serveCommand) (net.Listener, error) {
	host, port, _ := net.SplitHostPort(c.Listen)
	if c.RedirectListen == "off" || c.RedirectListen == "" && port != "443" {
		return nil, nil
	}
	plain, err := n.listen("--redirect-listen", cmp.Or(c.RedirectListen, net.JoinHostPort(host, "80")))
	if err != nil && c.RedirectListen == "" {
		n.log.Warn("plain HTTP is not redirected", "why", err)
		return nil, nil
	}
	return plain, err
}

func (n *node) certificateSource(c *serveCommand, plainHTTP bool) (https.Source, error) {
	if c.TLSCert != "" {
		files, err := https.OpenFiles(c.TLSCert, c.TLSKey, n.log)
		if err == nil && files.Covers(c.publicHost()) != nil {
			n.log.Warn("browsers will refuse the certificate", "why", files.Covers(c.publicHost()))
		}
		return files, err
	}
	a := &https.ACME{Host: c.publicHost(), Directory: c.ACMEDirectory, PlainHTTP: plainHTTP, Log: n.log}
	a.Slot = n.keys.Slot("acme/" + a.Host + "/" + a.Directory)
	if err := a.Start(); err != nil {
		n.log.Warn("the stored certificate cannot be read yet", "error", err)
	}
	return a, nil
}

func (n *node) serveTLS(c *serveCommand, server *http.Server, listener net.Listener) error {
	plain, err := n.listenForRedirects(c)
	if err != nil {
		return err
	}
	source, err := n.certificateSource(c, plain != nil)
	if err != nil {
		return err
	}
	var files syscall.Rlimit
	if err := syscall.Getrlimit(syscall.RLIMIT_NOFILE, &files); err != nil {
		return fmt.Errorf("cannot read the limit on open files: %w", err)
	}
	limit := &https.Cap{Total: int(min(maxConnections, files.Cur/2)), Exempt: c.proxies} // leave half of the file descriptors for the store
	if c.RateLimit == "on" {
		limit.PerClient = maxConnectionsPerClient
	}
	own, _ := origin.Parse(c.PublicURL) // it has been validated
	https.Secure(server, source, !own.Loopback(), n.log)
	go func() { n.crash(server.ServeTLS(limit.Listener(listener), "", "")) }()
	if plain != nil {
		redirector := https.Redirector(own.String(), source)
		go func() { n.crash(redirector.Serve(limit.Listener(plain))) }()
		n.onStop("redirects", redirector.Shutdown)
	}
	n.certificate.Store(&source)
	n.inBackground(source.Run)
	if m := n.metrics; m != nil {
		m.gauge("certificate_expiry_seconds", "When the certificate ends, in Unix time; 0 without one.", nil, func() float64 { return float64(max(0, source.Expiry().Unix())) })
		m.gauge("connections", "Open connections of clients.", nil, func() float64 { return float64(limit.Open()) })
		m.counter("connections_refused_total", "Connections that were over a cap.", limit.Refused)
	}
	return nil
}
