package mail

import (
	"context"
	"html"
	"strings"
)

// WithFooter ends each of a mailer's messages with the address of the service, since anybody can run one
// under the same name.
func WithFooter(m Mailer, publicURL string) Mailer {
	return footed{m, "Sent by the Tip Stack at " + publicURL}
}

type footed struct {
	Mailer
	footer string
}

func (f footed) Send(m Message) error { return f.Mailer.Send(f.add(m)) }

func (f footed) Deliver(ctx context.Context, m Message) error { return f.Mailer.Deliver(ctx, f.add(m)) }

func (f footed) add(m Message) Message {
	const end = "</body>"
	m.Text += "\n" + f.footer + "\n"
	m.HTML = strings.Replace(m.HTML, end, `<p style="color:#52525b;font-size:14px;text-align:center">`+html.EscapeString(f.footer)+"</p>\n"+end, 1)
	return m
}
