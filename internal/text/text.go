// Package text prepares what people type for storing.
package text

import (
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// Normalize trims text and composes its accents, and reports whether it then has at most so many characters.
func Normalize(text string, most int) (string, bool) {
	text = norm.NFC.String(strings.TrimSpace(text))
	return text, utf8.RuneCountInString(text) <= most
}

// AnyBlank reports whether any of the fields is empty or only space.
func AnyBlank(fields ...string) bool {
	return slices.ContainsFunc(fields, func(f string) bool { return strings.TrimSpace(f) == "" })
}
