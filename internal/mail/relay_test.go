package mail

import (
	"net/netip"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestSMTPURL(t *testing.T) {
	for url, want := range map[string]relay{
		"smtp://mail.example":                  {addr: "mail.example:587"},
		"SMTPS://mail.example/":                {addr: "mail.example:465", implicitTLS: true},
		"smtp://a%40b:p%2Fq@mail.example:2525": {addr: "mail.example:2525", user: "a@b", password: "p/q"},
		"smtp://a@b.example:pw@mail.example":   {addr: "mail.example:587", user: "a@b.example", password: "pw"},
		"smtp://localhost:25":                  {addr: "localhost:25", loopback: true},
		"smtp://[::1]":                         {addr: "[::1]:587", loopback: true},
		"smtp://localhost.other.test":          {addr: "localhost.other.test:587"},
		"smtp://127.0.0.1.other.test":          {addr: "127.0.0.1.other.test:587"},
		"smtp://192.0.2.1":                     {addr: "192.0.2.1:587"},
	} {
		r, err := parseRelay(url)
		require.NoError(t, err, url)
		require.Equal(t, want, relay{addr: r.addr, implicitTLS: r.implicitTLS, loopback: r.loopback, user: r.user, password: r.password}, url)
	}
}

func TestBadConfigurationSaysWhatToFixAndHidesThePassword(t *testing.T) {
	for url, want := range map[string]string{
		"":                                    "must start with smtp://",
		"user:hunter2@mail.example":           "must start with smtp://",
		"https://user:hunter2@mail.example":   "must start with smtp://",
		"smtp://user:hunter2/x@mail.example":  "percent-encode",
		"smtp://user:hunter2#@mail.example":   "percent-encode",
		"smtp://user:hunter2%zz@mail.example": "percent-encode",
		"smtp://user:25/hunter2@mail.example": "no path",
		"smtp://mail.example?pass=hunter2":    "no path, query",
		"smtp://user:hunter2@":                "no host",
		"smtp://user:hunter2@mail.example:0":  "port",
		"smtp://mail.example:65536":           "port",
		"smtp://hunter2@mail.example":         "both a user and a password",
	} {
		_, err := NewSMTP(SMTPConfig{URL: url, From: testFrom})
		require.ErrorContains(t, err, want, url)
		require.NotRegexp(t, "hunter2|\n", err.Error())
	}
	_, err := NewSMTP(SMTPConfig{URL: "smtp://mail.example"})
	require.ErrorContains(t, err, "sender")
	_, err = NewSMTP(SMTPConfig{URL: "smtp://mail.example", From: testFrom, QueueSize: -1})
	require.ErrorContains(t, err, "negative")
}

func TestHelloName(t *testing.T) {
	for hostname, want := range map[string]string{
		"Tips.Example.":    "tips.example",
		"bücher.example":   "xn--bcher-kva.example",
		"203.0.113.7":      "[203.0.113.7]",
		"2001:db8::1":      "[IPv6:2001:db8::1]",
		"[2001:db8::1]":    "[IPv6:2001:db8::1]",
		"":                 "[192.0.2.9]",
		"localhost":        "[192.0.2.9]",
		"tips.localhost":   "[192.0.2.9]",
		"box":              "[192.0.2.9]",
		"127.0.0.1":        "[192.0.2.9]",
		"0.0.0.0":          "[192.0.2.9]",
		"a.example\r\nBYE": "[192.0.2.9]",
	} {
		require.Equal(t, want, helloName(hostname, netip.MustParseAddr("192.0.2.9")), hostname)
	}
}
