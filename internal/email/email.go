// Package email validates and normalises email addresses, so that one mailbox has one spelling.
package email

import (
	"errors"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/net/idna"
)

const (
	maxAddress = 254
	maxLocal   = 64
	// maxInput limits the time of punycode encoding, which is quadratic. It leaves room for the longest domain
	// written in four-byte characters.
	maxInput = 4 * maxAddress
)

var (
	errShape      = errors.New("the email must be one bare address, like ann@example.com")
	errControl    = errors.New("the email holds a control character or broken text; type it again")
	errLength     = errors.New("the email is too long; it may have 254 characters, and 64 before the @")
	errLocalASCII = errors.New("the email has a non-ASCII character before the @; use an address with plain letters there")
	errLocal      = errors.New("the email must have letters, digits or signs such as + and - before the @, with no spaces, quotes or stray dots")
	errDomain     = errors.New("the email must have a domain name after the @, like example.com")
)

const (
	atom  = "[a-z0-9!#$%&'*+/=?^_`{|}~-]+"
	label = `[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?`
)

var (
	dotAtom    = regexp.MustCompile(`^` + atom + `(\.` + atom + `)*$`)
	domainName = regexp.MustCompile(`^` + label + `(\.` + label + `)+$`)
	// Hyphens are not checked, because registered names such as ab--cd.example break IDNA's rule on them.
	domainIDNA = idna.New(idna.MapForLookup(), idna.BidiRule(), idna.CheckHyphens(false))
)

// Normalize returns the address trimmed and in lower case, with its domain in
// punycode. The result is ASCII and needs no quoting in SMTP or a mail header.
func Normalize(raw string) (string, error) {
	// Copying from a page or a contact card brings along invisible marks, which are no part of an address.
	raw = strings.TrimFunc(raw, func(r rune) bool { return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) })
	switch {
	case len(raw) > maxInput:
		return "", errLength
	case !utf8.ValidString(raw) || strings.ContainsFunc(raw, unicode.IsControl):
		return "", errControl
	case strings.Count(raw, "@") != 1 || strings.ContainsAny(raw, "<>"):
		return "", errShape
	}

	local, domain, _ := strings.Cut(raw, "@")
	local, err := normalizeLocal(local)
	if err != nil {
		return "", err
	}
	domain, err = normalizeDomain(domain)
	if err != nil {
		return "", err
	}
	address := local + "@" + domain
	if len(local) > maxLocal || len(address) > maxAddress {
		return "", errLength
	}
	return address, nil
}

func normalizeLocal(local string) (string, error) {
	local = strings.Map(func(r rune) rune {
		if unicode.Is(unicode.Cf, r) {
			return -1
		}
		return r
	}, local)
	// Check for ASCII before ToLower. ToLower turns the Kelvin sign into "k", so two different mailboxes would
	// share one account.
	if strings.ContainsFunc(local, func(r rune) bool { return r > unicode.MaxASCII }) {
		return "", errLocalASCII
	}
	local = strings.ToLower(local)
	// "=?" opens an encoded word, which some mail software decodes into another address.
	if !dotAtom.MatchString(local) || strings.Contains(local, "=?") {
		return "", errLocal
	}
	return local, nil
}

func normalizeDomain(domain string) (string, error) {
	domain, err := domainIDNA.ToASCII(domain)
	if err != nil || !domainName.MatchString(domain) {
		return "", errDomain
	}
	if isIP := strings.HasSuffix(strings.TrimRight(domain, "0123456789"), "."); isIP {
		return "", errDomain
	}
	return domain, nil
}
