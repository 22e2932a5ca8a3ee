package email

import (
	"net/mail"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var longest = strings.Repeat("a", 64) + "@" + strings.Repeat("b.", 91) + "example"

var addresses = map[string]string{
	"Ann@Example.com":             "ann@example.com",
	"ann@example.com  ":           "ann@example.com",
	"\u00a0ann@example.com\r\n":   "ann@example.com",
	"Ann.O'Neil+tips@example.com": "ann.o'neil+tips@example.com",
	"ann@BÜCHER.example":          "ann@xn--bcher-kva.example",
	"ann@bu\u0308cher.example":    "ann@xn--bcher-kva.example",
	"ann@XN--BCHER-KVA.example":   "ann@xn--bcher-kva.example",
	"ann@ab--cd.example":          "ann@ab--cd.example",
	"1@163.example":               "1@163.example",
	longest:                       longest,
}

var badAddresses = map[string]error{
	"":                                errShape,
	"ann":                             errShape,
	"Ann <ann@example.com>":           errShape,
	"ann@example.com,bob@example.com": errShape,
	"ann@example.com\r\nBcc: bob":     errControl,
	"ann\x00@example.com":             errControl,
	"ann@\xff.example":                errControl,
	"\u212aim@example.com":            errLocalASCII,
	"\u0130an@example.com":            errLocalASCII,
	"josé@example.com":                errLocalASCII,
	"@example.com":                    errLocal,
	"ann lee@example.com":             errLocal,
	`"ann"@example.com`:               errLocal,
	"ann.@example.com":                errLocal,
	"a..nn@example.com":               errLocal,
	"=?utf-8?q?bob=40?=@example.com":  errLocal,
	"ann@":                            errDomain,
	"ann@example":                     errDomain,
	"ann@example.com.":                errDomain,
	"ann@example..com":                errDomain,
	"ann@-example.com":                errDomain,
	"ann@example.com (Ann)":           errDomain,
	"ann@a\uff20example.com":          errDomain,
	"ann@192.0.2.1":                   errDomain,
	"ann@[192.0.2.1]":                 errDomain,

	longest + "s":                            errLength,
	strings.Repeat("a", 65) + "@example.com": errLength,
	"ann@" + strings.Repeat("ü", 600):        errLength,
}

func TestNormalize(t *testing.T) {
	require.Len(t, longest, 254)
	for raw, want := range addresses {
		got, err := Normalize(raw)
		assert.NoError(t, err, "%q", raw)
		assert.Equal(t, want, got, "%q", raw)
	}
	for raw, want := range badAddresses {
		_, err := Normalize(raw)
		assert.ErrorIs(t, err, want, "%q", raw)
	}
}

func FuzzNormalize(f *testing.F) {
	for raw := range addresses {
		f.Add(raw)
	}
	for raw := range badAddresses {
		f.Add(raw)
	}
	printableASCII := regexp.MustCompile(`^[!-~]{5,254}$`)
	f.Fuzz(func(t *testing.T, raw string) {
		address, err := Normalize(raw)
		if err != nil {
			return
		}
		require.Regexp(t, printableASCII, address)

		for _, spelling := range []string{address, " " + strings.ToUpper(address) + " "} {
			again, err := Normalize(spelling)
			require.NoError(t, err)
			require.Equal(t, address, again)
		}

		typed, _, _ := strings.Cut(strings.TrimSpace(raw), "@")
		local, _, _ := strings.Cut(address, "@")
		require.True(t, len(typed) == len(local) && strings.EqualFold(typed, local), "only ASCII case may change before the @")

		parsed, err := mail.ParseAddress(address)
		require.NoError(t, err)
		require.Equal(t, "<"+address+">", parsed.String(), "a header holds it unquoted")
	})
}
