package origin

import (
	"errors"
	"net/netip"
	"strings"
	"unicode/utf8"

	"golang.org/x/net/idna"
)

const (
	maxHost  = 253
	maxLabel = 63
)

var (
	errHost        = errors.New("the origin's host must be letters, digits and hyphens between single dots, as in shop.example")
	errHostLength  = errors.New("the origin's host is too long; it may have 253 characters, and 63 between dots")
	errTrailingDot = errors.New("the origin's host ends in a dot, which browsers treat as another site; remove the dot")
	errIP          = errors.New("the origin's IP address must be written like 192.0.2.1 or [2001:db8::1]")
)

// browserIDNA maps names as the WHATWG URL standard does.
var browserIDNA = idna.New(idna.MapForLookup(), idna.BidiRule(), idna.StrictDomainName(false), idna.CheckHyphens(false))

func canonicalHost(host string) (string, error) {
	if strings.HasPrefix(host, "[") {
		return canonicalIPv6(host)
	}
	// IDNA mapping can produce dots, digits and punctuation, so it must come before every check.
	host, err := toASCII(host)
	if err != nil {
		return "", err
	}
	if err := checkLabels(host); err != nil {
		return "", err
	}
	if endsInNumber(host) {
		if _, err := netip.ParseAddr(host); err != nil {
			return "", errIP
		}
	}
	return host, nil
}

func canonicalIPv6(host string) (string, error) {
	inner, closed := strings.CutSuffix(host[1:], "]")
	addr, err := netip.ParseAddr(inner)
	if !closed || err != nil || !addr.Is6() || addr.Zone() != "" {
		return "", errIP
	}
	return "[" + addr.String() + "]", nil
}

func toASCII(host string) (string, error) {
	if !strings.ContainsFunc(host, func(r rune) bool { return r >= utf8.RuneSelf }) {
		return strings.ToLower(host), nil
	}
	ascii, err := browserIDNA.ToASCII(host)
	if err != nil || !utf8.ValidString(host) {
		return "", errHost
	}
	return ascii, nil
}

func checkLabels(host string) error {
	switch {
	case host == "":
		return errEmpty
	case len(host) > maxHost:
		return errHostLength
	case strings.HasSuffix(host, "."):
		return errTrailingDot
	}
	for label := range strings.SplitSeq(host, ".") {
		if label == "" || strings.ContainsFunc(label, notInLabel) {
			return errHost
		}
		if len(label) > maxLabel {
			return errHostLength
		}
	}
	return nil
}

// notInLabel reports whether r is forbidden between the dots of a host name. Underscores are allowed, because
// browsers load such hosts.
func notInLabel(r rune) bool {
	return (r < 'a' || r > 'z') && (r < '0' || r > '9') && r != '-' && r != '_'
}

// endsInNumber reports whether a browser would read the host as an IPv4
// address, which includes spellings such as 127.1 and 0x7f000001.
func endsInNumber(host string) bool {
	last := host[strings.LastIndexByte(host, '.')+1:]
	if hex, ok := strings.CutPrefix(last, "0x"); ok {
		return strings.TrimLeft(hex, "0123456789abcdef") == ""
	}
	return strings.TrimLeft(last, "0123456789") == ""
}
