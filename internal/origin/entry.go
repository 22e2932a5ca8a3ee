package origin

import (
	"errors"
	"strings"

	"golang.org/x/net/publicsuffix"
)

var (
	errWildcardPlace  = errors.New("a wildcard must be the whole first part of a domain, as in *.shop.example")
	errWildcardIP     = errors.New("a wildcard cannot cover an IP address; list each address")
	errWildcardSuffix = errors.New("a wildcard on a public suffix would allow other people's sites; name your own domain, as in *.shop.example")
)

// ParseEntry normalises an allow-list entry: an origin, or one whose host
// starts with "*." to cover subdomains. The result has at most 269 bytes and no
// character that could end a source in a Content-Security-Policy header.
func ParseEntry(raw string) (string, error) {
	scheme, rest, err := cutScheme(strings.TrimSpace(raw))
	if err != nil {
		return "", err
	}
	rest, wildcard := strings.CutPrefix(rest, "*.")
	o, err := parseHostPort(scheme, rest)
	switch {
	case errors.Is(err, errHost) && strings.Contains(rest, "*"):
		return "", errWildcardPlace
	case err != nil:
		return "", err
	case !wildcard:
		return o.String(), nil
	case strings.HasPrefix(o.host, "[") || endsInNumber(o.host):
		return "", errWildcardIP
	case isPublicSuffix(o.host), isPublicSuffix("_." + o.host): // the second test finds rules such as *.kawasaki.jp
		return "", errWildcardSuffix
	}
	return o.scheme + "*." + o.host + o.port, nil
}

// Matches reports whether an entry made by ParseEntry covers the origin. A wildcard covers subdomains at any
// depth, but not the domain itself.
func (o Origin) Matches(entry string) bool {
	host, sameScheme := strings.CutPrefix(entry, o.scheme)
	host, samePort := strings.CutSuffix(host, o.port)
	if o.host == "" || !sameScheme || !samePort {
		return false
	}
	if dotDomain, wildcard := strings.CutPrefix(host, "*"); wildcard {
		return strings.HasSuffix(o.host, dotDomain)
	}
	return host == o.host
}

func isPublicSuffix(domain string) bool {
	suffix, _ := publicsuffix.PublicSuffix(domain)
	return suffix == domain
}
