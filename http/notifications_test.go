package http_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestABurstOfTipsIsOneMailToAVerifiedAddress(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann := s.creator("ann")
	mails := len(s.mailFiles())
	ann.receive(1, otherWallet)
	s.settle(time.Hour)
	require.Len(t, s.mailFiles(), mails, "the address is not verified")

	s.settle(time.Hour)
	ann = ann.verified()
	mails = len(s.mailFiles())
	ann.open(object{"name": "<b>Bo</b>", "message": "Hi\r\nBcc: x@example.com\n123456"}).fix(5_000_000).confirm(otherWallet)
	s.restart()
	s.settle(10 * time.Second)
	first := s.lastMail()
	assert.Equal(t, "You got a tip of $5", first.header.Get("Subject"))
	assert.Contains(t, first.text, "$5 from a supporter named “<b>Bo</b>”, who wrote: “Hi Bcc: x@example.com 123456”")
	assert.NotContains(t, first.html, "<b>Bo")

	for range 30 {
		ann.receive(0.5, otherWallet)
	}
	s.settle(15*time.Minute - ms)
	require.Len(t, s.mailFiles(), mails+1)
	s.settle(ms)
	require.Len(t, s.mailFiles(), mails+2)
	assert.Equal(t, "You got 30 tips, $15 in all", s.lastMail().header.Get("Subject"))

	assert.Equal(t, "List-Unsubscribe=One-Click", first.header.Get("List-Unsubscribe-Post"))
	link := strings.TrimPrefix(strings.Trim(first.header.Get("List-Unsubscribe"), "<>"), publicURL)
	s.download(link).ok()
	ann.do("GET /creators/notifications", nil).ok().has("tipMail", true)
	s.do("POST "+link+"x", nil).refused(404, "Link not found")
	s.download(link, func(r *http.Request) { r.Method = http.MethodPost }).ok()
	ann.receive(1, otherWallet)
	s.settle(time.Hour)
	assert.Len(t, s.mailFiles(), mails+2)
}
