package mail

import (
	"bytes"
	"io"
	"mime"
	"mime/multipart"
	netmail "net/mail"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

const (
	testFrom = "Tips <tips@tips.example>"
	testCode = "058899"
)

func codeFor(to string) Message {
	return Code(CodeMail{To: to, Name: "Ann", Purpose: "signin", Code: testCode, ValidFor: 10 * time.Minute, BySession: true})
}

// decoded is a mail as a reader's program sees it.
type decoded struct {
	header     netmail.Header
	text, html string
}

// decode also checks what must hold of every mail.
func decode(t *testing.T, raw []byte) decoded {
	t.Helper()
	msg, err := netmail.ReadMessage(bytes.NewReader(raw))
	require.NoError(t, err)
	_, err = msg.Header.Date()
	require.NoError(t, err)
	require.Regexp(t, `^<\w+@[a-z0-9.-]+>$`, msg.Header.Get("Message-ID"))
	require.Equal(t, 2, bytes.Count(raw, []byte("Content-Transfer-Encoding: quoted-printable")))

	kind, params, err := mime.ParseMediaType(msg.Header.Get("Content-Type"))
	require.NoError(t, err)
	require.Equal(t, "multipart/alternative", kind)
	parts := multipart.NewReader(msg.Body, params["boundary"])
	next := func(kind string) string {
		part, err := parts.NextPart()
		require.NoError(t, err)
		require.Equal(t, kind+"; charset=UTF-8", part.Header.Get("Content-Type"))
		body, err := io.ReadAll(part)
		require.NoError(t, err)
		return strings.ReplaceAll(string(body), "\r\n", "\n")
	}
	return decoded{header: msg.Header, text: next("text/plain"), html: next("text/html")}
}

var codeLine = regexp.MustCompile(`(?m)^[0-9]{6}[^\r\n]*`)

func rawMail(t *testing.T, m Message) []byte {
	t.Helper()
	s, err := newSender(testFrom, "")
	require.NoError(t, err)
	mail, err := s.encode(m)
	require.NoError(t, err)
	return mail.data
}

func TestCodeMailSaysWhatTheCodeIsFor(t *testing.T) {
	for purpose, words := range map[string]string{
		"signin": "sign in", "wallet": "change the wallet", "reset": "new password", "delete": "delete your account", "other": "continue",
	} {
		m := Code(CodeMail{To: "ann@example.com", Name: "Ann", Purpose: purpose, Code: testCode, ValidFor: 10 * time.Minute, BySession: true})
		require.NotContains(t, m.Subject, testCode)
		require.NotRegexp(t, `https?:|src=|url\(`, m.HTML)
		for _, want := range []string{words, testCode, "Hello Ann,", "10 minutes"} {
			require.Contains(t, m.Text, want)
			require.Contains(t, m.HTML, want)
		}
		require.Equal(t, []string{testCode}, codeLine.FindAllString(string(rawMail(t, m)), -1))
	}
}

func TestValidityIsRoundedDown(t *testing.T) {
	require.Equal(t, "1 minute", durationInWords(119*time.Second))
	require.Equal(t, "45 seconds", durationInWords(45*time.Second))
}

func TestNotices(t *testing.T) {
	const wallet = "9xQeWvG816bUx9EPjHmaT23yvVM2ZWbrrpZb9PusVFin"
	until := time.Date(2030, 3, 4, 14, 15, 16, 0, time.FixedZone("", 2*60*60))
	for want, m := range map[string]Message{
		"until 12:15:16 UTC on 4 March 2030": Lockout("ann@example.com", "Ann", Lock{"Codes", until}),
		"does not apply to passwords":        Lockout("ann@example.com", "Ann", Lock{"Codes", until}),
		wallet:                               WalletChanged("ann@example.com", "Ann", wallet),
		"other sessions were ended":          PasswordChanged("ann@example.com", "Ann", false),
		"emailed codes only":                 PasswordChanged("ann@example.com", "Ann", true),
		"wallet was removed":                 WalletChanged("ann@example.com", "Ann", ""),
	} {
		raw := rawMail(t, m)
		got := decode(t, raw)
		require.Contains(t, got.text, want)
		require.Contains(t, got.html, want)
		require.False(t, codeLine.Match(raw))
	}
}

func TestNameCannotPoseAsTheCode(t *testing.T) {
	names := []string{"", "111111", strings.Repeat("1", 100), "bad \xff bytes"}
	for _, lineBreak := range []string{"\n", "\r", "\r\n", "\v", "\f", "\u0085", "\u2028", "\u2029", "=\r\n"} {
		names = append(names, "Ann"+lineBreak+"111111"+lineBreak+"Lee")
	}
	// Some of these put the digits just after quoted-printable's line wrap.
	for n := range 94 {
		names = append(names, strings.Repeat("a", n)+"111111", strings.Repeat("é", n)+"111111")
	}
	for _, name := range names {
		m := Code(CodeMail{To: "ann@example.com", Name: name, Purpose: "signin", Code: testCode, ValidFor: 10 * time.Minute, BySession: true})
		raw := rawMail(t, m)
		require.Equal(t, []string{testCode}, codeLine.FindAllString(string(raw), -1), "%q", name)
		require.Equal(t, []string{testCode}, codeLine.FindAllString(m.Text, -1), "%q", name)
		require.NotRegexp(t, "[\r\v\f\u0085\u2028\u2029]", m.Text)
		got := decode(t, raw)
		require.Equal(t, m.Text, got.text)
		require.Equal(t, m.HTML, got.html)
	}
}

func TestSubjectCannotAddAHeader(t *testing.T) {
	m := codeFor("ann@example.com")
	m.Subject = "Hi\r\nBcc: eve@example.com"
	require.NotContains(t, decode(t, rawMail(t, m)).header, "Bcc")
}
