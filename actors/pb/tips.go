package pb

import (
	"strconv"
	"strings"
)

const cursorPrefix = "after_"

// Cursor is the place just after a time in a creator's tips or receipts.
func Cursor(at int64) string { return cursorPrefix + strconv.FormatInt(at, 10) }

// ParseCursor undoes Cursor.
func ParseCursor(cursor string) (at int64, ok bool) {
	digits, ours := strings.CutPrefix(cursor, cursorPrefix)
	at, err := strconv.ParseInt(digits, 10, 64)
	return at, ours && err == nil && at >= 0
}

// Succeeded is true only of a 2xx.
func (a *Attempt) Succeeded() bool { return a.Status/100 == 2 }

// EventType is the name under which a tip goes to a webhook.
func (t *Tip) EventType() string {
	if t.Test {
		return "tip.test"
	}
	return "tip.completed"
}
