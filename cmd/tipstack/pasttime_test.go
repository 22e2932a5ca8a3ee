package main

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestTheUsualWaysToWriteAPastTime(t *testing.T) {
	now := time.Date(2026, 2, 3, 12, 0, 0, 0, time.UTC)
	for want, texts := range map[string][]string{
		"2026-01-31T09:30:00Z": {
			"2026-01-31T09:30:00Z", "2026-01-31t09:30z", "2026-01-31T09:30:00.250Z", " 2026-01-31  09:30 UTC\r", "2026-01-31T10:30:00+01:00",
			"2026-01-31 04:30:00 -0500", "2026-01-31 10:30+01", "Sat Jan 31 09:30:00 UTC 2026", "Sat, 31 Jan 2026 09:30:00 GMT",
			"Sat, 31 Jan 2026 15:00:00 +0530", "@1769851800", "1769851800", "3d2h30m", "74.5h", "3 days 150 minutes ago",
		},
		"2026-01-31T00:00:00Z": {"2026-01-31", "84 hours ago", "0.5w"},
	} {
		for _, text := range texts {
			got, err := parsePastTime(text, now)
			assert.NoError(t, err, text)
			assert.Equal(t, want, formatTime(got), text)
		}
	}
	for why, texts := range map[string][]string{
		"has no time zone":            {"2026-01-31T09:30:00", "2026-01-31 09:30"},
		"the day or the month first":  {"01/02/2026", "1.2.26", "01-02-2026 09:30Z"},
		"has the name of a time zone": {"2026-01-31 09:30 IST", "Sat Jan 31 09:30:00 CEST 2026"},
		"is in the future":            {"2026-02-04", "2026-02-03T12:00:01Z", "2026-02-03T11:30-01:00", "9769851800"},
		"cannot be read as a time":    {"", "ago", "soon", "3", "20260131", "2026-02-30", "2026-01-31T25:00Z", "-3h", "5ms", "3 months", "99999999999999w", "1769851800000"},
	} {
		for _, text := range texts {
			_, err := parsePastTime(text, now)
			assert.ErrorContains(t, err, why, text)
		}
	}
}
