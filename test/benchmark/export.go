package main

import (
	"cmp"
	"encoding/csv"
	"errors"
	"flag"
	"fmt"
	"io"
	"net/http"
	"time"

	"tipstack/test/internal/program"
)

var exportedTips = flag.Int("tips", 100_000, "tips in the case export")

// export compares the memory of two nodes. One exports a long history of tips once, and the other exports a
// tenth of that history ten times. Both allocate the same amount, so a difference shows memory that grows with
// the length of the file.
func (b *bench) export() error {
	const parts = 10
	if *exportedTips < parts {
		return errors.New("-tips must be ten or more")
	}
	short, err := b.peakOfExports(*exportedTips/parts, parts)
	if err != nil {
		return err
	}
	long, err := b.peakOfExports(*exportedTips, 1)
	if err != nil {
		return err
	}
	atMost("live heap, for ten times the tips", long.heapMB/short.heapMB, 1.1)
	note("resident, with the store's cache", "%.2f", long.residentMB/short.residentMB)
	return nil
}

type exportPeak struct{ residentMB, heapMB float64 }

func (b *bench) peakOfExports(tips, times int) (peak exportPeak, err error) {
	started := time.Now()
	w, account, err := b.serveHistory(tips)
	if err != nil {
		return peak, err
	}
	defer w.Kill()
	note(fmt.Sprint(tips, " tips made in"), "%s", seconds(time.Since(started)))

	var size int64
	finished := make(chan error, 1)
	started = time.Now()
	go func() {
		finished <- inParallel(times, 1, func(int) (err error) {
			size, err = download(w.URL, account, tips)
			return err
		})
	}()
	for done := false; !done && err == nil; {
		select {
		case err = <-finished:
			done = true
		case <-time.After(50 * time.Millisecond):
		}
		series, failed := program.Scrape(w.metricsAddr)
		err = cmp.Or(err, failed)
		// The garbage collector's next goal is twice the live heap that it last measured.
		peak = exportPeak{max(peak.residentMB, series["process_resident_memory_bytes"]/1e6), max(peak.heapMB, series["go_memstats_next_gc_bytes"]/2e6)}
	}
	if err == nil && min(peak.residentMB, peak.heapMB) == 0 {
		err = errors.New("/metrics lacks the memory's figures")
	}
	if err != nil {
		return peak, err
	}
	figure := fmt.Sprintf("%.1f MB in %s; at most %.0f MB of live heap, and %.0f MB resident",
		float64(size)/1e6, seconds(time.Since(started)/time.Duration(times)), peak.heapMB, peak.residentMB)
	note("  their export", "%s", figure)
	b.row("Exporting "+withCommas(tips)+" tips", "%s", figure)
	return peak, nil
}

// download fetches a creator's export, checks that it has a row for each tip, and returns its size.
func download(url string, owner creator, tips int) (size int64, err error) {
	request, err := http.NewRequest("GET", url+"/creators/tips.csv", nil)
	if err != nil {
		return 0, err
	}
	request.Header.Set("Authorization", "Bearer "+owner.accessToken)
	response, err := (&http.Client{Timeout: program.Patience, Transport: &http.Transport{DisableKeepAlives: true}}).Do(request)
	if err != nil {
		return 0, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return 0, fmt.Errorf("the export answered %d", response.StatusCode)
	}
	file, rows := csv.NewReader(response.Body), 0
	file.ReuseRecord = true
	for _, err = file.Read(); err == nil; _, err = file.Read() {
		rows++
	}
	if !errors.Is(err, io.EOF) || rows != 1+tips {
		return 0, fmt.Errorf("the export has %d rows for %d tips, and ends with %w", rows, tips, err)
	}
	return file.InputOffset(), nil
}
