// Package spreadsheet writes CSV that spreadsheets open correctly.
package spreadsheet

import (
	"encoding/csv"
	"io"
	"regexp"
)

// NewWriter starts the file with the byte-order mark, without which Excel does not take it for UTF-8.
func NewWriter(to io.Writer) *csv.Writer {
	_, _ = io.WriteString(to, "\ufeff") // the writer meets the same error
	w := csv.NewWriter(to)
	w.UseCRLF = true
	return w
}

// formulaStart also looks after a semicolon, a tab and a line break, where a spreadsheet of another
// locale would start a cell.
var formulaStart = regexp.MustCompile(`(^|[;\t\r\n])([\s\p{Z}\p{Cf}"]*[=+\-@＝＋－＠])`)

// Text keeps a stranger's words from being taken for a formula, with an apostrophe.
func Text(words string) string { return formulaStart.ReplaceAllString(words, "$1'$2") }
