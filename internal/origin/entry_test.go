package origin

import (
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var entries = map[string]string{
	"shop.example":                "https://shop.example",
	"HTTPS://Shop.Example:443/":   "https://shop.example",
	" *.Example.com ":             "https://*.example.com",
	"http://*.example.co.uk:8080": "http://*.example.co.uk:8080",
	"*.bücher.example":            "https://*.xn--bcher-kva.example",
	"ann.github.io":               "https://ann.github.io",
	"*.ann.github.io":             "https://*.ann.github.io",
	"shop.example/; script-src *": "https://shop.example",
}

var badEntries = map[string]error{
	"*":                        errWildcardPlace,
	"https://*":                errWildcardPlace,
	"*shop.example":            errWildcardPlace,
	"a.*.shop.example":         errWildcardPlace,
	"*.*.shop.example":         errWildcardPlace,
	"*.com":                    errWildcardSuffix,
	"*.CO.UK:8443":             errWildcardSuffix,
	"*.github.io":              errWildcardSuffix,
	"*.kawasaki.jp":            errWildcardSuffix,
	"*.рф":                     errWildcardSuffix,
	"*.192.0.2.1":              errWildcardIP,
	"*.[::1]":                  errWildcardIP,
	"*.0.2.1":                  errIP,
	"*.com.":                   errTrailingDot,
	"*.":                       errEmpty,
	"shop.example:*":           errPort,
	"shop.example other.test":  errHost,
	"shop.example;sandbox":     errHost,
	"shop.example,other.test":  errHost,
	"shop.example\r\nLocation": errHost,
	"'self'":                   errHost,
}

func TestParseEntry(t *testing.T) {
	for raw, want := range entries {
		got, err := ParseEntry(raw)
		assert.NoError(t, err, "%q", raw)
		assert.Equal(t, want, got, "%q", raw)
	}
	for raw, want := range badEntries {
		_, err := ParseEntry(raw)
		assert.ErrorIs(t, err, want, "%q", raw)
	}
}

func TestMatches(t *testing.T) {
	for _, c := range []struct {
		entry, page string
		want        bool
	}{
		{"HTTPS://Shop.Example:443/", "https://shop.example/p?q=1", true},
		{"bücher.example", "https://xn--bcher-kva.example", true},
		{"shop.example", "https://shop.example.other.test", false},
		{"shop.example", "http://localhost.other.test", false},
		{"shop.example", "https://www.shop.example", false},
		{"shop.example", "http://shop.example", false},
		{"shop.example", "https://shop.example:8443", false},
		{"shop.example:8443", "https://shop.example", false},
		{"*.shop.example", "https://a.shop.example", true},
		{"*.shop.example", "https://a.b.shop.example", true},
		{"*.shop.example", "https://shop.example", false},
		{"*.shop.example", "https://myshop.example", false},
		{"*.shop.example", "https://a.shop.example.other.test", false},
		{"*.shop.example", "http://a.shop.example", false},
		{"*.shop.example", "https://a.shop.example:8443", false},
		{"*.shop.example:8443", "https://a.shop.example:8443", true},
		{"*.shop.example:8443", "https://a.shop.example", false},
	} {
		entry, err := ParseEntry(c.entry)
		require.NoError(t, err)
		assert.Equal(t, c.want, mustParse(t, c.page).Matches(entry), "%s against %s", c.page, c.entry)
	}
	assert.False(t, Origin{}.Matches(""))
}

func FuzzParseEntry(f *testing.F) {
	for raw := range entries {
		f.Add(raw, "https://a.example.com")
	}
	for raw := range badEntries {
		f.Add(raw, "https://shop.example")
	}
	oneSource := regexp.MustCompile(`^https?://((\*\.)?[a-z0-9_.-]+|\[[0-9a-f:.]+\])(:\d+)?$`)
	f.Fuzz(func(t *testing.T, raw, page string) {
		entry, err := ParseEntry(raw)
		if err != nil {
			return
		}
		require.Regexp(t, oneSource, entry)
		require.LessOrEqual(t, len(entry), 269)

		again, err := ParseEntry(entry)
		require.NoError(t, err)
		require.Equal(t, entry, again)

		covered := regexp.MustCompile("^" + strings.Replace(regexp.QuoteMeta(entry), `\*`, ".+", 1) + "$")
		for _, page := range []string{page, strings.Replace(entry, "*", "a", 1), strings.Replace(entry, "*.", "a", 1)} {
			if o, err := Parse(page); err == nil {
				require.Equal(t, covered.MatchString(o.String()), o.Matches(entry), "%s against %s", o, entry)
			}
		}
	})
}
