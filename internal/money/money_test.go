package money

import (
	"math"
	"math/big"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var amounts = map[string]Micros{
	"5":                    5 * Dollar,
	"  5.00  ":             5 * Dollar,
	"+005.":                5 * Dollar,
	".25":                  250_000,
	"1e5":                  100_000 * Dollar,
	"2.5E+1":               25 * Dollar,
	"1e-6":                 1,
	"0.0000005":            1,
	"0.00000149":           1,
	"0.30000000000000004":  300_000,
	"0.9999999999999999":   Dollar,
	"9007199254.740993":    1<<53 + 1,
	"9223372036854.775807": math.MaxInt64,

	"1" + strings.Repeat("0", 99) + "e-99":  Dollar,
	"0." + strings.Repeat("0", 98) + "1e99": Dollar,
}

var badAmounts = map[string]error{
	"":                        errSyntax,
	".":                       errSyntax,
	"e5":                      errSyntax,
	"5e":                      errSyntax,
	"1.2.3":                   errSyntax,
	"1 000":                   errSyntax,
	"1_000":                   errSyntax,
	"0x10":                    errSyntax,
	"NaN":                     errSyntax,
	"Infinity":                errSyntax,
	"\uff15":                  errSyntax,
	"1,5":                     errComma,
	"$5":                      errCurrency,
	"0":                       errNotPositive,
	"-0.0":                    errNotPositive,
	"-5":                      errNotPositive,
	"0e99999999999999999999":  errNotPositive,
	"0.00000049":              errTooSmall,
	"9e-8":                    errTooSmall,
	"1e-99999999999999999999": errTooSmall,
	"9223372036854.775808":    errTooLarge,
	"9223372036854.7758075":   errTooLarge,
	"18446744073709.551617":   errTooLarge,
	"1e999999999":             errTooLarge,
	"1e99999999999999999999":  errTooLarge,
}

func TestParse(t *testing.T) {
	for text, want := range amounts {
		got, err := Parse(text)
		assert.NoError(t, err, "%q", text)
		assert.Equal(t, want, got, "%q", text)
	}
	for text, want := range badAmounts {
		_, err := Parse(text)
		assert.ErrorIs(t, err, want, "%q", text)
	}
}

func TestString(t *testing.T) {
	for amount, want := range map[Micros]string{
		0:             "0",
		1:             "0.000001",
		250_000:       "0.25",
		100 * Dollar:  "100",
		-1_500_000:    "-1.5",
		math.MinInt64: "-9223372036854.775808",
	} {
		assert.Equal(t, want, amount.String())
	}
}

func TestFormat(t *testing.T) {
	assert.Equal(t, "0", Format(0, 0))
	assert.Equal(t, "100", Format(100, 0))
	assert.Equal(t, "0.000000001", Format(1, 9))
	assert.Equal(t, "0.123456789", Format(123_456_789, 9))
	assert.Equal(t, "18446744073.709551615", Format(math.MaxUint64, 9))
}

func FuzzParse(f *testing.F) {
	for text := range amounts {
		f.Add(text)
	}
	for text := range badAmounts {
		f.Add(text)
	}
	// math/big is the reference, wherever the exponent is small enough for it.
	modest := regexp.MustCompile(`^[0-9.+-]+([eE][+-]?\d{1,3})?$`)
	f.Fuzz(func(t *testing.T, text string) {
		got, err := Parse(text)
		if err == nil {
			again, err := Parse(got.String())
			require.NoError(t, err)
			require.Equal(t, got, again)
		}
		if !modest.MatchString(text) {
			return
		}
		exact, ok := new(big.Rat).SetString(text)
		if !ok {
			require.Error(t, err)
			return
		}
		exact.Mul(exact, big.NewRat(1_000_000, 1)).Add(exact, big.NewRat(1, 2))
		want := new(big.Int).Div(exact.Num(), exact.Denom())
		if want.Sign() <= 0 || !want.IsInt64() {
			require.Error(t, err)
			return
		}
		require.NoError(t, err)
		require.Equal(t, Micros(want.Int64()), got)
	})
}
