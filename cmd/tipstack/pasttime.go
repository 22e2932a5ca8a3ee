package main

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

const timeExamples = "such as 2026-01-31T09:30:00Z, 2026-01-31 for the start of that day in UTC, or 36h or 3d for that long ago"

// parsePastTime reads a time that an operator has typed. It refuses a time that could mean several moments,
// and one that is after now.
func parsePastTime(text string, now time.Time) (time.Time, error) {
	tidy := strings.ToUpper(strings.Join(strings.Fields(text), " "))
	if age, ok := parseAge(tidy); ok {
		return now.Add(-age), nil
	}
	at, err := parseMoment(tidy)
	switch {
	case err != nil:
		return time.Time{}, fmt.Errorf("%q %w", text, err)
	case at.After(now):
		return time.Time{}, fmt.Errorf("%q is in the future: it is now %s", text, formatTime(now))
	}
	return at, nil
}

func formatTime(t time.Time) string { return t.UTC().Format(time.RFC3339) }

var (
	agePart  = regexp.MustCompile(`^(\d+(?:\.\d+)?) ?([A-Z]+) ?`)
	ageUnits = map[string]time.Duration{
		"S": time.Second, "SEC": time.Second, "SECOND": time.Second, "M": time.Minute, "MIN": time.Minute, "MINUTE": time.Minute,
		"H": time.Hour, "HOUR": time.Hour, "D": 24 * time.Hour, "DAY": 24 * time.Hour, "W": 7 * 24 * time.Hour, "WEEK": 7 * 24 * time.Hour,
	}
)

// parseAge reads an age in capitals, such as 36H, 1D12H or 3 DAYS AGO.
func parseAge(text string) (age time.Duration, ok bool) {
	const longest = 100 * 365 * 24 * time.Hour // keeps the sum from overflowing
	for text = strings.TrimSuffix(text, " AGO"); text != ""; ok = true {
		part := agePart.FindStringSubmatch(text)
		if part == nil {
			return 0, false
		}
		name := part[2]
		if len(name) > len("MS") {
			name = strings.TrimSuffix(name, "S")
		}
		count, err := strconv.ParseFloat(part[1], 64)
		length := count * float64(ageUnits[name])
		if err != nil || ageUnits[name] == 0 || length > float64(longest-age) {
			return 0, false
		}
		age, text = age+time.Duration(length), text[len(part[0]):]
	}
	return age, ok
}

var (
	unixSeconds = regexp.MustCompile(`^@\d{1,11}$|^\d{10}$`)
	// dayAndMonth starts a date such as 01/02/2026, which is in January in some countries and in February in others.
	dayAndMonth = regexp.MustCompile(`^\d{1,2}[/.-]\d{1,2}[/.-]\d{2,4}\b`)
	// zoneName finds names such as CET. Go reads a name that it does not know as UTC, and IST names three zones.
	zoneName = regexp.MustCompile(`\d ?[A-Z]{1,4}T\b`)
	// utcName finds the ways to say UTC, which are replaced by an offset.
	utcName = regexp.MustCompile(`(\d) ?(?:Z|UTC|GMT)( \d{4})?$`)

	clockLayouts = []string{"2006-01-02T15:04:05", "2006-01-02T15:04", "2006-01-02 15:04:05", "2006-01-02 15:04", "Mon, 2 Jan 2006 15:04:05", "Mon Jan 2 15:04:05 2006"}
	zoneLayouts  = []string{"-07:00", " -07:00", "-0700", " -0700", "-07", " -07"}
)

// parseMoment reads a date or a time in capitals. The error completes a sentence that starts with the text.
func parseMoment(text string) (time.Time, error) {
	if unixSeconds.MatchString(text) {
		seconds, err := strconv.ParseInt(strings.TrimPrefix(text, "@"), 10, 64)
		return time.Unix(seconds, 0), err
	}
	if day, err := time.Parse(time.DateOnly, text); err == nil {
		return day, nil
	}
	text = utcName.ReplaceAllString(text, "${1}${2}+00:00")
	for _, clock := range clockLayouts {
		if _, err := time.Parse(clock, text); err == nil {
			return time.Time{}, errors.New("has no time zone: add Z for UTC, or an offset such as +01:00")
		}
		for _, zone := range zoneLayouts {
			if at, err := time.Parse(clock+zone, text); err == nil {
				return at, nil
			}
		}
	}
	switch {
	case dayAndMonth.MatchString(text):
		return time.Time{}, errors.New("could have the day or the month first: write the year, the month and the day, such as 2026-01-31")
	case zoneName.MatchString(text):
		return time.Time{}, errors.New("has the name of a time zone, which can mean several zones: write Z for UTC, or an offset such as +01:00")
	}
	return time.Time{}, errors.New("cannot be read as a time: write one " + timeExamples)
}
