// Package text normalises, checks and filters the text that users type.
package text

import (
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// Normalize trims text and converts it to Unicode form NFC. It also reports whether the result has at most
// maxChars characters.
func Normalize(text string, maxChars int) (string, bool) {
	text = norm.NFC.String(strings.TrimSpace(text))
	return text, utf8.RuneCountInString(text) <= maxChars
}

// AnyBlank reports whether any of the fields is empty or only space.
func AnyBlank(fields ...string) bool {
	return slices.ContainsFunc(fields, func(f string) bool { return strings.TrimSpace(f) == "" })
}

// Mask replaces each occurrence of the words in text with asterisks. Matching ignores case, accents, character
// width and invisible characters.
func Mask(text string, words []string) string {
	if len(words) == 0 {
		return text
	}
	masked := []rune(text)
	folded, sourceIndex := fold(masked)
	for _, word := range words {
		needle, _ := fold([]rune(word))
		for i := 0; len(needle) > 0 && i+len(needle) <= len(folded); i++ {
			if slices.Equal(folded[i:i+len(needle)], needle) {
				for n := sourceIndex[i]; n <= sourceIndex[i+len(needle)-1]; n++ {
					masked[n] = '*'
				}
			}
		}
	}
	return string(masked)
}

// fold returns text in the form that Mask compares: in lower case, and without accents or invisible
// characters. sourceIndex[i] is the index in text that folded[i] came from.
func fold(text []rune) (folded []rune, sourceIndex []int) {
	for i, r := range text {
		for _, part := range norm.NFKD.String(string(r)) {
			if !unicode.In(part, unicode.Mn, unicode.Cf) {
				folded, sourceIndex = append(folded, unicode.ToLower(part)), append(sourceIndex, i)
			}
		}
	}
	return folded, sourceIndex
}

// IsVisible reports whether text has at least one visible character, and no control character other than white
// space.
func IsVisible(text string) bool {
	const brailleBlank = 0x2800
	shows := func(r rune) bool {
		return !unicode.In(r, unicode.White_Space, unicode.Cf, unicode.M, unicode.Other_Default_Ignorable_Code_Point) && r != brailleBlank
	}
	return strings.ContainsFunc(text, shows) && !strings.ContainsFunc(text, func(r rune) bool { return unicode.IsControl(r) && !unicode.IsSpace(r) })
}
