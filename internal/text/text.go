// Package text prepares what people type for storing.
package text

import (
	"slices"
	"strings"
	"unicode"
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

// Mask stars out the words wherever they stand in text, whatever their case, accents or width, and
// whatever invisible characters are put among their letters.
func Mask(text string, words []string) string {
	if len(words) == 0 {
		return text
	}
	masked := []rune(text)
	folded, origin := fold(masked)
	for _, word := range words {
		needle, _ := fold([]rune(word))
		for i := 0; len(needle) > 0 && i+len(needle) <= len(folded); i++ {
			if slices.Equal(folded[i:i+len(needle)], needle) {
				for n := origin[i]; n <= origin[i+len(needle)-1]; n++ {
					masked[n] = '*'
				}
			}
		}
	}
	return string(masked)
}

// fold also returns where in text each of its letters came from.
func fold(text []rune) (folded []rune, origin []int) {
	for i, r := range text {
		for _, part := range norm.NFKD.String(string(r)) {
			if !unicode.In(part, unicode.Mn, unicode.Cf) {
				folded, origin = append(folded, unicode.ToLower(part)), append(origin, i)
			}
		}
	}
	return folded, origin
}

// IsVisible reports whether text shows something, and has no control character but for white space.
func IsVisible(text string) bool {
	const brailleBlank = 0x2800
	shows := func(r rune) bool {
		return !unicode.In(r, unicode.White_Space, unicode.Cf, unicode.M, unicode.Other_Default_Ignorable_Code_Point) && r != brailleBlank
	}
	return strings.ContainsFunc(text, shows) && !strings.ContainsFunc(text, func(r rune) bool { return unicode.IsControl(r) && !unicode.IsSpace(r) })
}
