package pb

import (
	"strconv"
	"strings"
)

const cursorPrefix = "after_"

// Cursor makes the paging cursor for the tips or receipts that are later than a time.
func Cursor(at int64) string { return cursorPrefix + strconv.FormatInt(at, 10) }

// ParseCursor returns the time in a cursor, or false if Cursor did not make it.
func ParseCursor(cursor string) (at int64, ok bool) {
	digits, ours := strings.CutPrefix(cursor, cursorPrefix)
	at, err := strconv.ParseInt(digits, 10, 64)
	return at, ours && err == nil && at >= 0
}

// Succeeded reports whether the receiver answered with a 2xx status.
func (a *Attempt) Succeeded() bool { return a.Status/100 == 2 }

// EventType is the name under which a tip goes to a webhook.
func (t *Tip) EventType() string {
	if t.Test {
		return "tip.test"
	}
	return "tip.completed"
}
