// Package money reads and writes amounts as exact decimals, never as floats.
package money

import (
	"errors"
	"math"
	"regexp"
	"strconv"
	"strings"
)

// Micros is an amount in millionths of a dollar.
type Micros int64

// Dollar is one dollar.
const Dollar Micros = 1_000_000

const (
	microDecimals = 6
	maxDigits     = 19 // the number of digits in the largest int64
)

var (
	errSyntax      = errors.New("the amount must be a number of dollars, like 5 or 0.25")
	errComma       = errors.New("the amount must have no commas; write it like 1500 or 1.5")
	errCurrency    = errors.New("the amount must have no currency sign; write it like 5 or 0.25")
	errNotPositive = errors.New("the amount must be above zero")
	errTooSmall    = errors.New("the amount rounds to zero; the smallest is 0.000001")
	errTooLarge    = errors.New("the amount is too large; send a smaller one")
)

var number = regexp.MustCompile(`^([+-]?)(\d*)(?:\.(\d*))?(?:[eE]([+-]?\d+))?$`)

// Parse reads a positive number of dollars from the text of a JSON number or a
// numeric string. It rounds to the nearest millionth, halves up, because
// clients compute amounts in floats.
func Parse(text string) (Micros, error) {
	parts := number.FindStringSubmatch(strings.TrimSpace(text))
	if parts == nil {
		return 0, syntaxError(text)
	}
	sign, whole, fraction, exponent := parts[1], parts[2], parts[3], parts[4]
	if whole == "" && fraction == "" {
		return 0, errSyntax
	}
	digits := strings.TrimLeft(whole+fraction, "0")
	if sign == "-" || digits == "" {
		return 0, errNotPositive
	}
	// The error can be ignored: ParseInt returns zero for a missing exponent, and the nearest limit for a huge
	// one.
	shift, _ := strconv.ParseInt(exponent, 10, 32)
	return round(digits, int64(len(digits)-len(fraction))+shift+microDecimals)
}

// round puts a decimal point after the first width digits, and returns the nearest integer. The first digit
// must not be zero.
func round(digits string, width int64) (Micros, error) {
	switch {
	case width < 0:
		return 0, errTooSmall
	case width > maxDigits:
		return 0, errTooLarge
	}
	digits += strings.Repeat("0", maxDigits+1)
	var n uint64
	for _, digit := range digits[:width] {
		n = n*10 + uint64(digit-'0')
	}
	if digits[width] >= '5' {
		n++
	}
	switch {
	case n == 0:
		return 0, errTooSmall
	case n > math.MaxInt64:
		return 0, errTooLarge
	}
	return Micros(n), nil
}

func syntaxError(text string) error {
	switch {
	case strings.ContainsAny(text, "$€£¥"):
		return errCurrency
	case strings.Contains(text, ","):
		return errComma
	}
	return errSyntax
}

// String returns the dollars as the shortest exact decimal, such as "5" or "0.25".
func (m Micros) String() string {
	if m < 0 {
		return "-" + Format(-uint64(m), microDecimals)
	}
	return Format(uint64(m), microDecimals)
}

// Format converts an amount in a token's smallest units to whole tokens, as the shortest exact decimal. For
// example, Format(1500, 3) is "1.5". decimals must not be negative.
func Format(units uint64, decimals int) string {
	digits := strconv.FormatUint(units, 10)
	if len(digits) <= decimals {
		digits = strings.Repeat("0", decimals+1-len(digits)) + digits
	}
	point := len(digits) - decimals
	whole, fraction := digits[:point], strings.TrimRight(digits[point:], "0")
	if fraction == "" {
		return whole
	}
	return whole + "." + fraction
}

// Display formats the dollars for people to read, such as "1,500" or "2.50". A whole amount has no cents.
func (m Micros) Display() string {
	whole, fraction, _ := strings.Cut(m.String(), ".")
	for i := len(whole) - 3; i > 0; i -= 3 {
		whole = whole[:i] + "," + whole[i:]
	}
	if fraction == "" {
		return whole
	}
	return whole + "." + fraction + strings.Repeat("0", max(0, 2-len(fraction)))
}
