package mail

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"strconv"
	"strings"
	"time"

	"golang.org/x/net/idna"
)

// relay is the SMTP server that we send mail through, and the settings for connecting to it.
type relay struct {
	host, addr     string
	implicitTLS    bool
	loopback       bool
	user, password string
	tls            *tls.Config
	hostname       string // this service's host name, for EHLO
	from           string // in the form for the MAIL FROM command
	timeout        time.Duration
}

// parseRelay reads an SMTP URL. Its errors quote no part of the URL, because a single unescaped character can
// cause the password to be parsed as the host, port or path.
func parseRelay(raw string) (*relay, error) {
	const form = "write it as smtp://user:password@host:port, and percent-encode any / ? # @ % or space in the user and password"
	scheme, _, _ := strings.Cut(strings.ToLower(raw), "://")
	defaultPort, ok := map[string]string{"smtp": "587", "smtps": "465"}[scheme]
	if !ok {
		return nil, errors.New("the SMTP URL must start with smtp:// (STARTTLS) or smtps:// (TLS from the start)")
	}
	u, err := url.Parse(raw)
	switch {
	case err != nil:
		return nil, errors.New("the SMTP URL is malformed: " + form)
	case u.Hostname() == "":
		return nil, errors.New("the SMTP URL has no host: " + form)
	case u.Path != "" && u.Path != "/", u.RawQuery != "", u.Fragment != "":
		return nil, errors.New("the SMTP URL takes no path, query or fragment: " + form)
	}
	port := cmp.Or(u.Port(), defaultPort)
	if n, err := strconv.ParseUint(port, 10, 16); err != nil || n == 0 {
		return nil, errors.New("the SMTP URL's port must be from 1 to 65535")
	}

	r := &relay{
		host:        u.Hostname(),
		addr:        net.JoinHostPort(u.Hostname(), port),
		implicitTLS: scheme == "smtps",
		user:        u.User.Username(),
	}
	r.password, _ = u.User.Password()
	if (r.user == "") != (r.password == "") {
		return nil, errors.New("the SMTP URL needs both a user and a password, or neither: " + form)
	}
	ip, err := netip.ParseAddr(r.host)
	r.loopback = strings.EqualFold(r.host, "localhost") || err == nil && ip.IsLoopback()
	r.tls = &tls.Config{
		ServerName: r.host,
		MinVersion: tls.VersionTLS12,
		// A server on this host need not offer STARTTLS at all. If it does, its certificate is not checked,
		// since that is often the self-signed one that it was installed with.
		InsecureSkipVerify: r.loopback && !r.implicitTLS, //nolint:gosec // the link never leaves this host
	}
	return r, nil
}

// helloName returns this service's name for the EHLO command. Strict servers refuse localhost, names without a
// domain, and IP addresses without brackets. A host without a full name therefore uses an address literal (RFC
// 5321), such as [192.0.2.1].
func helloName(hostname string, local netip.Addr) string {
	if name := domainName(hostname); name != "" {
		return name
	}
	ip, err := netip.ParseAddr(strings.Trim(hostname, "[]"))
	if err != nil || ip.IsLoopback() || ip.IsUnspecified() {
		ip = local
	}
	if ip = ip.Unmap().WithZone(""); ip.Is6() {
		return fmt.Sprintf("[IPv6:%s]", ip)
	}
	return fmt.Sprintf("[%s]", ip)
}

// domainName returns host in ASCII if it is a fully qualified name, or else "".
func domainName(host string) string {
	name, err := idna.Lookup.ToASCII(strings.TrimSuffix(host, "."))
	if err != nil || !strings.Contains(name, ".") || net.ParseIP(name) != nil ||
		strings.HasSuffix(name, ".localhost") || strings.HasPrefix(name, "localhost.") {
		return ""
	}
	return name
}
