// Package origin reads web origins and matches them against allow-list entries.
//
// Text that a browser and a URL library could read as different hosts is
// refused, never guessed at.
package origin

import (
	"errors"
	"strconv"
	"strings"
)

// maxHostPort limits the time of punycode encoding, which is quadratic. It leaves room for the longest host
// written in four-byte characters.
const maxHostPort = 1024

var (
	errEmpty     = errors.New("the origin has no host; write it like https://shop.example")
	errOpaque    = errors.New(`the origin "null" comes from a file or a sandboxed frame; serve the page over http or https`)
	errScheme    = errors.New("the origin must start with http:// or https://")
	errUserinfo  = errors.New("the origin must not hold a user name or password; remove everything up to the @")
	errBackslash = errors.New("the origin must not hold a backslash; use forward slashes")
	errPort      = errors.New("the origin's port must be a number from 1 to 65535, as in https://shop.example:8443")
)

// Origin is a scheme, host and port in canonical form, so == compares origins.
// The zero value matches nothing.
type Origin struct {
	scheme string // "http://" or "https://"
	host   string // lower-case ASCII; an IPv6 address keeps its brackets
	port   string // with its colon; empty for the scheme's default
}

// Parse returns the origin of a page URL or of an Origin header. A missing scheme means https.
func Parse(rawURL string) (Origin, error) {
	scheme, rest, err := cutScheme(strings.TrimSpace(rawURL))
	if err != nil {
		return Origin{}, err
	}
	return parseHostPort(scheme, rest)
}

// String returns scheme://host[:port], as a browser writes it in an Origin header.
func (o Origin) String() string {
	return o.scheme + o.host + o.port
}

// Loopback reports whether the host is localhost, 127.0.0.1 or [::1].
func (o Origin) Loopback() bool {
	return o.host == "localhost" || o.host == "127.0.0.1" || o.host == "[::1]"
}

func cutScheme(raw string) (scheme, rest string, err error) {
	name, rest, found := strings.Cut(raw, "://")
	switch {
	case strings.EqualFold(raw, "null"):
		return "", "", errOpaque
	case !found || strings.ContainsAny(name, "/?#"): // any "://" belongs to the path or query
		return "https://", raw, nil
	case strings.ToLower(name) == "https":
		return "https://", rest, nil
	case strings.ToLower(name) == "http":
		return "http://", rest, nil
	}
	return "", "", errScheme
}

// parseHostPort reads the host and port from what follows the scheme.
func parseHostPort(scheme, rest string) (Origin, error) {
	if end := strings.IndexAny(rest, "/?#"); end >= 0 {
		rest = rest[:end]
	}
	switch {
	case len(rest) > maxHostPort:
		return Origin{}, errHostLength
	case strings.Contains(rest, `\`):
		return Origin{}, errBackslash
	case strings.Contains(rest, "@"):
		return Origin{}, errUserinfo
	}

	host, port := rest, ""
	if colon := strings.LastIndexByte(rest, ':'); colon > strings.LastIndexByte(rest, ']') {
		host, port = rest[:colon], rest[colon:]
	}
	host, err := canonicalHost(host)
	if err != nil {
		return Origin{}, err
	}
	port, err = canonicalPort(scheme, port)
	if err != nil {
		return Origin{}, err
	}
	return Origin{scheme: scheme, host: host, port: port}, nil
}

func canonicalPort(scheme, port string) (string, error) {
	if port == "" {
		return "", nil
	}
	n, err := strconv.ParseUint(port[1:], 10, 16)
	switch {
	case err != nil || n == 0:
		return "", errPort
	case n == 443 && scheme == "https://", n == 80 && scheme == "http://":
		return "", nil
	}
	return ":" + strconv.FormatUint(n, 10), nil
}
