// Package webhook posts signed events to creators' URLs. It refuses URLs that lead to private networks, to
// prevent server-side request forgery (SSRF).
package webhook

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"code.dny.dev/ssrf"
	"golang.org/x/net/idna"
)

const maxURL = 2000

var (
	errPrivate = errors.New("its host is not at a public address; the operator can admit a private one with --webhook-allow")
	errPlain   = errors.New("it must be https; plain http is only for the addresses in --webhook-allow")
	errNoHost  = errors.New("its host name does not resolve")
	ssrfGuard  = ssrf.New()
)

// Policy says which addresses webhooks may be sent to. The zero value allows only https to public addresses.
type Policy struct {
	// Allowed are additional ranges, which may be private and may also be reached by plain http.
	Allowed []netip.Prefix
	// Resolve looks up a host name. If it is nil, the system's resolver is used.
	Resolve func(ctx context.Context, host string) ([]netip.Addr, error)
}

// ParseRanges reads ranges in CIDR form, and single addresses.
func ParseRanges(texts []string) (ranges []netip.Prefix, err error) {
	for _, text := range texts {
		text = strings.TrimSpace(text)
		prefix, err := netip.ParsePrefix(text)
		if addr, notAddr := netip.ParseAddr(text); notAddr == nil {
			prefix, err = addr.Prefix(addr.BitLen())
		}
		if err != nil {
			return nil, fmt.Errorf("%q is not an address or a range such as 127.0.0.0/8", text)
		}
		ranges = append(ranges, prefix)
	}
	return ranges, nil
}

// Admit returns an error unless a webhook may be sent to addr. plainHTTP says that the URL is http and not
// https.
func (p Policy) Admit(addr netip.Addr, plainHTTP bool) error {
	addr = addr.Unmap()
	switch {
	case slices.ContainsFunc(p.Allowed, func(allowed netip.Prefix) bool { return allowed.Contains(addr) }):
		return nil
	case addr.Zone() != "" || ssrfGuard.SafeAddr(addr) != nil:
		return errPrivate
	case plainHTTP:
		return errPlain
	}
	return nil
}

// Check validates a webhook's URL, and returns it in the form to store. An error is worded for the creator.
// The host's addresses can change, so the Sender checks them again for each connection.
func (p Policy) Check(ctx context.Context, raw string) (string, error) {
	raw = strings.TrimSpace(raw)
	u, err := url.Parse(raw)
	switch {
	case len(raw) > maxURL:
		return "", fmt.Errorf("it has at most %d characters", maxURL)
	case err != nil || u.Scheme != "https" && u.Scheme != "http" || u.Hostname() == "":
		return "", errors.New("it must be a whole URL, such as https://example.com/tips")
	case u.User != nil:
		return "", errors.New("it must hold no user or password; verify the signature instead")
	}
	if port, err := strconv.ParseUint(u.Port(), 10, 16); u.Port() != "" && (err != nil || port == 0) {
		return "", errors.New("its port must be from 1 to 65535")
	}
	u.Fragment = ""
	_, err = p.addresses(ctx, u.Hostname(), u.Scheme == "http")
	return u.String(), err
}

// addresses resolves a host, and returns those of its addresses that Admit accepts.
func (p Policy) addresses(ctx context.Context, host string, plainHTTP bool) (admitted []netip.Addr, err error) {
	all, err := p.resolve(ctx, host)
	if err != nil || len(all) == 0 {
		return nil, errNoHost
	}
	for _, addr := range all {
		if refusal := p.Admit(addr, plainHTTP); refusal != nil {
			err = refusal
		} else {
			admitted = append(admitted, addr.Unmap())
		}
	}
	if admitted != nil {
		return admitted, nil
	}
	return nil, err
}

func (p Policy) resolve(ctx context.Context, host string) ([]netip.Addr, error) {
	if addr, err := netip.ParseAddr(host); err == nil {
		return []netip.Addr{addr}, nil
	}
	host, err := idna.Punycode.ToASCII(host)
	if err != nil {
		return nil, err
	}
	if p.Resolve != nil {
		return p.Resolve(ctx, host)
	}
	return net.DefaultResolver.LookupNetIP(ctx, "ip", host)
}

// dialer connects only to an address that it has just checked, so a name cannot change in between.
func (p Policy) dialer(plainHTTP bool) func(ctx context.Context, network, hostPort string) (net.Conn, error) {
	return func(ctx context.Context, network, hostPort string) (conn net.Conn, err error) {
		host, port, _ := net.SplitHostPort(hostPort)
		admitted, err := p.addresses(ctx, host, plainHTTP)
		for _, addr := range admitted {
			// dialer returns a dial function that connects to the very IP address that it has checked. So DNS
			// cannot give one address for the check and another for the connection (DNS rebinding).
			dialer := net.Dialer{Timeout: timeout / time.Duration(min(len(admitted), 3))}
			if conn, err = dialer.DialContext(ctx, network, net.JoinHostPort(addr.String(), port)); err == nil {
				break
			}
		}
		return conn, err
	}
}
