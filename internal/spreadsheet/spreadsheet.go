// Package spreadsheet writes CSV that spreadsheets open correctly.
package spreadsheet

import (
	"encoding/csv"
	"io"
	"regexp"
)

// NewWriter returns a CSV writer. It first writes a byte order mark, which Excel needs to read the file as
// UTF-8.
func NewWriter(to io.Writer) *csv.Writer {
	_, _ = io.WriteString(to, "\ufeff") // if this fails, the CSV writer will report the same error
	w := csv.NewWriter(to)
	w.UseCRLF = true
	return w
}

// formulaStart matches the start of a formula at the start of a cell. It also matches after a semicolon, a tab
// or a line break, because in some locales a spreadsheet starts a new cell there.
var formulaStart = regexp.MustCompile(`(^|[;\t\r\n])([\s\p{Z}\p{Cf}"]*[=+\-@＝＋－＠])`)

// Text escapes untrusted text for a cell. It puts an apostrophe before anything that a spreadsheet would run
// as a formula.
func Text(words string) string { return formulaStart.ReplaceAllString(words, "$1'$2") }
