package main

import (
	"fmt"
	"strconv"
	"time"
)

// row keeps a line for a table in docs/performance.md. The rows are printed when the run ends.
func (b *bench) row(what, format string, args ...any) {
	b.rows = append(b.rows, fmt.Sprintf("| %s | %s |", what, fmt.Sprintf(format, args...)))
}

func (b *bench) printRows() {
	if len(b.rows) > 0 {
		fmt.Println("\n| Case | Figure |\n|---|---|")
	}
	for _, row := range b.rows {
		fmt.Println(row)
	}
}

// withCommas writes 1234567 as 1,234,567.
func withCommas(n int) string {
	if n < 1000 {
		return strconv.Itoa(n)
	}
	return fmt.Sprintf("%s,%03d", withCommas(n/1000), n%1000)
}

func seconds(d time.Duration) string { return fmt.Sprintf("%.1f s", d.Seconds()) }

// perSecond formats the rate. From 1,000 up it rounds to hundreds, because the last digits differ in every
// run.
func (s series) perSecond() string {
	step := 1
	if s.rate() >= 1000 {
		step = 100
	}
	return withCommas(int(s.rate()/float64(step)+0.5) * step)
}

func (s series) brief() string {
	return fmt.Sprintf("%s a second, p99 %d ms", s.perSecond(), s.p99().Round(time.Millisecond).Milliseconds())
}

func (o outcome) failures() string {
	return fmt.Sprintf("%s of %s requests failed", withCommas(o.other), withCommas(o.other+len(o.correct)))
}
