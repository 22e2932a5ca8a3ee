package mail

import (
	_ "embed" // for the HTML layout
	"fmt"
	"html/template"
	"strings"
	"time"
	"unicode"
)

// content is what a mail says. The plain text part and the HTML part are both made from it, so they cannot
// disagree.
type content struct {
	Subject, Name, Lead string
	Code, Wallet        string // shown if set
	Notes               []string
}

//go:embed layout.html
var layoutSource string

var layout = template.Must(template.New("layout").Parse(layoutSource))

func (c content) message(to string) Message {
	// Text from a user must never start a line, where a reader could mistake it for the code.
	c.Name, c.Wallet = oneLine(c.Name), oneLine(c.Wallet)
	if c.Name == "" {
		c.Name = "there"
	}

	paragraphs := []string{"Hello " + c.Name + ",", c.Lead}
	if c.Code != "" {
		paragraphs = append(paragraphs, c.Code)
	}
	if c.Wallet != "" {
		paragraphs = append(paragraphs, "New wallet: "+c.Wallet)
	}
	paragraphs = append(paragraphs, c.Notes...)

	var html strings.Builder
	if err := layout.Execute(&html, c); err != nil {
		panic(err) // the layout is fixed and prints only strings
	}
	return Message{To: to, Subject: c.Subject, Text: strings.Join(paragraphs, "\n\n") + "\n", HTML: html.String()}
}

// oneLine turns each run of spaces, line breaks and control characters into
// one space.
func oneLine(s string) string {
	return strings.Join(strings.FieldsFunc(strings.ToValidUTF8(s, "\uFFFD"), func(r rune) bool {
		return unicode.IsSpace(r) || unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r)
	}), " ")
}

// durationInWords returns text such as "10 minutes". It rounds down, so that a mail never promises more time
// than there is.
func durationInWords(d time.Duration) string {
	n, unit := d/time.Minute, "minute"
	if n == 0 {
		n, unit = d/time.Second, "second"
	}
	if n != 1 {
		unit += "s"
	}
	return fmt.Sprintf("%d %s", int64(n), unit)
}
