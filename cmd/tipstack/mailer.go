package main

import (
	"cmp"
	"crypto/x509"
	"fmt"
	"log/slog"
	"net/netip"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"tipstack/internal/mail"
)

func (c *serveCommand) openMailer(log *slog.Logger) (mail.Mailer, error) {
	public, err := url.Parse(c.PublicURL)
	if err != nil {
		return nil, err
	}
	domain := public.Hostname()
	if _, err := netip.ParseAddr(domain); err == nil {
		domain = "localhost"
	}
	from := cmp.Or(c.MailFrom, "Tip Stack <no-reply@"+domain+">")
	if c.SMTP != "" {
		roots, err := readRoots("--smtp-ca-file", c.SMTPCAFile)
		if err != nil {
			return nil, err
		}
		return mail.NewSMTP(mail.SMTPConfig{URL: c.SMTP, From: from, Hostname: public.Hostname(), Log: log, RootCAs: roots})
	}
	return mail.NewOutbox(c.outbox(), from)
}

// readRoots is nil, which means the system's, without a path.
func readRoots(flag, path string) (*x509.CertPool, error) {
	if path == "" {
		return nil, nil
	}
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", flag, err)
	}
	roots := x509.NewCertPool()
	if !roots.AppendCertsFromPEM(text) {
		return nil, fmt.Errorf("%s: %s holds no certificate in PEM form", flag, path)
	}
	return roots, nil
}

func (c *serveCommand) outbox() string { return filepath.Join(c.Data, "outbox") }

// announceOutbox tells the operator where mail goes when it is not sent.
func (c *serveCommand) announceOutbox(log *slog.Logger) {
	if c.SMTP != "" {
		return
	}
	log.Info("no --smtp: mails are written as files, not sent", "outbox", c.outbox())
	if strings.HasPrefix(c.PublicURL, "https:") {
		log.Warn("the public URL is https but no mail is sent, and codes lie readable in the outbox: set --smtp")
	}
}
