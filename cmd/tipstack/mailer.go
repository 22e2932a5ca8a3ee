package main

import (
	"cmp"
	"crypto/x509"
	"fmt"
	"log/slog"
	"net/netip"
	"os"
	"path/filepath"
	"strings"

	"tipstack/internal/mail"
)

func (c *serveCommand) openMailer(log *slog.Logger) (mail.Mailer, error) {
	if c.SMTP != "" {
		return c.openSMTP(log)
	}
	return mail.NewOutbox(c.outbox(), c.sender())
}

func (c *serveCommand) openSMTP(log *slog.Logger) (*mail.SMTP, error) {
	roots, err := readRoots("--smtp-ca-file", c.SMTPCAFile)
	if err != nil {
		return nil, err
	}
	return mail.NewSMTP(mail.SMTPConfig{URL: c.SMTP, From: c.sender(), Hostname: c.publicHost(), Log: log, RootCAs: roots})
}

// sender returns the From address of mails: --mail-from, or no-reply at the public URL's host.
func (c *serveCommand) sender() string {
	domain := c.publicHost()
	if _, err := netip.ParseAddr(domain); err == nil {
		domain = "localhost"
	}
	return cmp.Or(c.MailFrom, "Tip Stack <no-reply@"+domain+">")
}

// readRoots reads the certificates to trust from a PEM file. For an empty path it returns nil, which means the
// system's certificates.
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
