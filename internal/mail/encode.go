package mail

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"fmt"
	netmail "net/mail"
	"regexp"
	"slices"
	"strings"

	gomail "github.com/wneessen/go-mail"
)

// sender is the From address of all mails, and the domain of their Message-IDs.
type sender struct {
	from     *netmail.Address
	idDomain string // the right-hand side of a Message-ID
}

// newSender parses the From address. Message-IDs end in domain or, if domain is empty, in the domain of the
// From address.
func newSender(from, domain string) (sender, error) {
	addr, err := netmail.ParseAddress(from)
	if err != nil {
		return sender{}, fmt.Errorf("the mail sender %q is not an address: write it as tips@example.com or \"Tips <tips@example.com>\"", from)
	}
	at := strings.LastIndexByte(addr.Address, '@') + 1
	own := domainName(addr.Address[at:])
	if own != "" { // use the punycode form, since SMTP servers bounce a non-ASCII domain
		addr.Address = addr.Address[:at] + own
	}
	return sender{from: addr, idDomain: cmp.Or(domain, own, "localhost")}, nil
}

// encoded is a message in its final bytes. It is made once, so every attempt
// has the same Message-ID and a receiver can drop a duplicate.
type encoded struct {
	id   string
	to   string // in the form for the RCPT TO command
	data []byte
}

func (s sender) encode(m Message) (encoded, error) {
	to, err := netmail.ParseAddress(m.To)
	if err != nil {
		return encoded{}, recipientRefusedError{fmt.Errorf("the recipient is not one mail address: %w", err)}
	}
	id := cmp.Or(m.ID, rand.Text()) + "@" + s.idDomain

	msg := gomail.NewMsg(gomail.WithEncoding(gomail.EncodingQP), gomail.WithNoDefaultUserAgent())
	msg.FromMailAddress(s.from)
	msg.ToMailAddress(to)
	msg.Subject(m.Subject)
	msg.SetDate()
	msg.SetMessageIDWithValue(id)
	msg.SetGenHeader("Auto-Submitted", "auto-generated") // RFC 3834: no out-of-office replies
	if m.UnsubscribeURL != "" {                          // RFC 8058
		msg.SetGenHeaderPreformatted(gomail.HeaderListUnsubscribe, "<"+m.UnsubscribeURL+">")
		msg.SetGenHeader(gomail.HeaderListUnsubscribePost, "List-Unsubscribe=One-Click")
	}
	msg.SetBodyString(gomail.TypeTextPlain, m.Text)
	if m.HTML != "" {
		msg.AddAlternativeString(gomail.TypeTextHTML, m.HTML)
	}
	var buf bytes.Buffer
	if _, err := msg.WriteTo(&buf); err != nil {
		return encoded{}, fmt.Errorf("encode mail: %w", err)
	}
	return encoded{id: id, to: envelopePath(to), data: splitWrappedDigits(buf.Bytes())}, nil
}

// envelopePath formats an address for an SMTP command: in angle brackets, quoted if needed, and without a
// display name.
func envelopePath(a *netmail.Address) string {
	return (&netmail.Address{Address: a.Address}).String()
}

const softBreak = "=\r\n"

var wrappedDigits = regexp.MustCompile(softBreak + `[0-9]{6,}`)

// splitWrappedDigits makes sure that the code is the only line of a raw mail that starts with six digits.
// Quoted-printable encoding wraps long lines, which can move digits from a user's name to the start of a line.
// This function splits such digits with more soft line breaks, which disappear when the mail is decoded.
func splitWrappedDigits(data []byte) []byte {
	return wrappedDigits.ReplaceAllFunc(data, func(match []byte) []byte {
		var out []byte
		for digits := range slices.Chunk(match[len(softBreak):], 5) {
			out = append(append(out, softBreak...), digits...)
		}
		return out
	})
}
