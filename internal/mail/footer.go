package mail

import (
	"context"
	"html"
	"strings"
)

// WithFooter returns a Mailer that adds the service's URL to the end of each message. Anybody can run a
// service named Tip Stack, so the URL tells the reader which one sent the mail.
func WithFooter(m Mailer, publicURL string) Mailer {
	return footerMailer{m, "Sent by the Tip Stack at " + publicURL}
}

type footerMailer struct {
	Mailer
	footer string
}

func (f footerMailer) Send(m Message) error { return f.Mailer.Send(f.add(m)) }

func (f footerMailer) Deliver(ctx context.Context, m Message) error {
	return f.Mailer.Deliver(ctx, f.add(m))
}

func (f footerMailer) add(m Message) Message {
	const end = "</body>"
	m.Text += "\n" + f.footer + "\n"
	m.HTML = strings.Replace(m.HTML, end, `<p style="color:#52525b;font-size:14px;text-align:center">`+html.EscapeString(f.footer)+"</p>\n"+end, 1)
	return m
}
