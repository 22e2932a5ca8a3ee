package main

import (
	"cmp"
	"fmt"
	"io/fs"
	"path/filepath"
	"time"

	"tipstack/test/internal/program"
)

// monitoredNode is a node whose metrics and data folder the benchmark can read.
type monitoredNode struct {
	*program.Process
	metricsAddr, dataDir string
}

func (b *bench) launchMonitored(c program.Command) (w monitoredNode, err error) {
	if w.metricsAddr, err = program.FreeAddr(); err != nil {
		return w, err
	}
	w.dataDir, c.Args = filepath.Join(c.Dir, "data"), append(c.Args, "--metrics-listen", w.metricsAddr)
	if w.Process, err = b.launch(c); err != nil {
		return w, err
	}
	return w, w.WaitReady()
}

func (b *bench) serveMonitored(flags ...string) (monitoredNode, creator, error) {
	c, err := b.command(flags...)
	if err != nil {
		return monitoredNode{}, creator{}, err
	}
	w, err := b.launchMonitored(c)
	if err != nil {
		return w, creator{}, err
	}
	account, err := signUp(w.Client, "hot@example.com")
	return w, account, err
}

// usage is the resources that a node uses at one moment.
type usage struct{ residentMB, goroutines, actors, diskMB float64 }

func (u usage) String() string {
	return fmt.Sprintf("%.0f MB resident, %.0f goroutines, %.0f actors, %.1f MB on disk", u.residentMB, u.goroutines, u.actors, u.diskMB)
}

func (w monitoredNode) usage() (u usage, err error) {
	series, err := program.Scrape(w.metricsAddr)
	if err != nil {
		return u, err
	}
	for name, into := range map[string]*float64{"process_resident_memory_bytes": &u.residentMB, "go_goroutines": &u.goroutines, "tipstack_live_actors": &u.actors} {
		var found bool
		if *into, found = series[name]; !found {
			return u, fmt.Errorf("/metrics lacks %s", name)
		}
	}
	u.residentMB /= 1e6
	err = filepath.WalkDir(w.dataDir, func(_ string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		if info, gone := entry.Info(); gone == nil && !entry.IsDir() {
			u.diskMB += float64(info.Size()) / 1e6
		}
		return nil
	})
	return u, err
}

// peakDuring runs a load, and returns the highest value of each resource during that run.
func (w monitoredNode) peakDuring(l load) (o outcome, peak usage, err error) {
	finished := make(chan outcome)
	go func() { finished <- l.run() }()
	for {
		select {
		case o = <-finished:
			return o, peak, err
		case <-time.After(500 * time.Millisecond):
			u, failed := w.usage()
			err = cmp.Or(err, failed)
			peak = usage{max(peak.residentMB, u.residentMB), max(peak.goroutines, u.goroutines), max(peak.actors, u.actors), max(peak.diskMB, u.diskMB)}
		}
	}
}
