package origin

import (
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var pages = map[string]string{
	"https://shop.example":                   "https://shop.example",
	" HTTPS://Shop.Example:443/p?q=1#top\n":  "https://shop.example",
	"http://shop.example:80":                 "http://shop.example",
	"http://shop.example:443":                "http://shop.example:443",
	"https://shop.example:08443":             "https://shop.example:8443",
	"shop.example":                           "https://shop.example",
	"shop.example:8443":                      "https://shop.example:8443",
	"localhost:3000":                         "https://localhost:3000",
	"shop.example/?next=http://other.test":   "https://shop.example",
	"https://other.test#@shop.example":       "https://other.test",
	"https://other.test?@shop.example":       "https://other.test",
	`https://shop.example/@ann/100% a\b`:     "https://shop.example",
	"https://BÜCHER.example":                 "https://xn--bcher-kva.example",
	"https://xn--bcher-kva.example":          "https://xn--bcher-kva.example",
	"https://faß.example":                    "https://xn--fa-hia.example",
	"https://shop\u3002example":              "https://shop.example",
	"https://pr_12--preview.shop.example":    "https://pr_12--preview.shop.example",
	"http://192.0.2.1:8080":                  "http://192.0.2.1:8080",
	"http://[2001:DB8:0:0:0:0:0:1]:8080/a:b": "http://[2001:db8::1]:8080",
	"[::1]":                                  "https://[::1]",
}

var badPages = map[string]error{
	"":                                 errEmpty,
	"https://":                         errEmpty,
	"//shop.example":                   errEmpty,
	"null":                             errOpaque,
	"ftp://shop.example":               errScheme,
	"file:///index.html":               errScheme,
	"blob:https://shop.example/1":      errScheme,
	"javascript:alert(1)":              errPort,
	"https://shop.example:":            errPort,
	"https://shop.example:0":           errPort,
	"https://shop.example:65536":       errPort,
	"https://shop.example:+443":        errPort,
	"https://shop.example@other.test":  errUserinfo,
	"localhost:80@other.test":          errUserinfo,
	`https://other.test\@shop.example`: errBackslash,
	`https://other.test\.shop.example`: errBackslash,
	"https://shop.example.":            errTrailingDot,
	"https://shop.example\u3002":       errTrailingDot,
	"https://.shop.example":            errHost,
	"https://shop..example":            errHost,
	"https://*.shop.example":           errHost,
	"https://shop%2eexample":           errHost,
	"https://sh\top.example":           errHost,
	"https://\xff.example":             errHost,
	"https://a.test\uff0f.example":     errHost,
	"http://127.1":                     errIP,
	"http://0x7f000001":                errIP,
	"http://127.0.0.01":                errIP,
	"http://[127.0.0.1]":               errIP,
	"http://[::1].other.test":          errIP,
	"http://[fe80::1%25eth0]":          errIP,

	strings.Repeat("a", 64) + ".example":  errHostLength,
	strings.Repeat("a.", 124) + "example": errHostLength,
	strings.Repeat("ü", 600):              errHostLength,
}

func mustParse(t testing.TB, raw string) Origin {
	t.Helper()
	o, err := Parse(raw)
	require.NoError(t, err, "%q", raw)
	return o
}

func TestParse(t *testing.T) {
	for raw, want := range pages {
		assert.Equal(t, want, mustParse(t, raw).String(), "%q", raw)
	}
	for raw, want := range badPages {
		_, err := Parse(raw)
		assert.ErrorIs(t, err, want, "%q", raw)
	}
}

func TestLoopback(t *testing.T) {
	for raw, want := range map[string]bool{
		"http://LOCALHOST:3000":       true,
		"https://127.0.0.1":           true,
		"http://[0::1]:5173":          true,
		"http://localhost.other.test": false,
		"http://127.0.0.1.other.test": false,
		"http://app.localhost":        false,
		"http://127.0.0.2":            false,
		"http://other.test/localhost": false,
	} {
		assert.Equal(t, want, mustParse(t, raw).Loopback(), raw)
	}
}

func FuzzParse(f *testing.F) {
	for raw := range pages {
		f.Add(raw)
	}
	for raw := range badPages {
		f.Add(raw)
	}
	f.Fuzz(func(t *testing.T, raw string) {
		o, err := Parse(raw)
		if err != nil {
			require.Zero(t, o)
			return
		}
		require.Equal(t, o, mustParse(t, o.String()))

		entry, err := ParseEntry(raw)
		require.NoError(t, err)
		require.True(t, o.Matches(entry), "a page is covered by its own URL as an entry")

		// Wherever net/url finds a plain name, it must be the one found here.
		u, err := url.Parse(raw)
		if err == nil && u.Host != "" && strings.Trim(u.Hostname(), "abcdefghijklmnopqrstuvwxyz0123456789.-") == "" {
			require.Equal(t, u.Scheme+"://"+u.Hostname(), o.scheme+o.host)
		}
	})
}

func BenchmarkParseAndMatch(b *testing.B) {
	b.ReportAllocs()
	for b.Loop() {
		o, err := Parse("https://www.shop.example/posts/1?q=1")
		if err != nil || !o.Matches("https://*.shop.example") {
			b.Fatal("no match", err)
		}
	}
}
