package main

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"tipstack/test/internal/program"
	"tipstack/test/internal/s3test"
)

const extraMemoryMB = 100

// shipManyAccounts ships and restores the population, with a folder and with an S3 server.
func (b *bench) shipManyAccounts() error {
	return errors.Join(
		b.withCleanup(func(b *bench) error { return b.shipAndRestore("a folder", b.folderTarget) }),
		b.withCleanup(func(b *bench) error {
			return b.shipAndRestore("S3", func() (backupTarget, error) { return b.s3Target(false) })
		}),
		b.withCleanup((*bench).shipWhileBusy),
	)
}

// shipWhileBusy compares two nodes that both serve random accounts. Unlike an idle node, such a node fills the store's
// cache even if it ships nothing.
func (b *bench) shipWhileBusy() error {
	to, err := b.s3Target(true)
	if err != nil {
		return err
	}
	to.proxy.Follow(s3test.Always(s3test.ServerError)) // so the copy waits until the caches are full
	plain, err := b.servePopulation(withoutBackups)
	if err != nil {
		return err
	}
	shipping, err := b.servePopulation(to.shipping)
	if err != nil {
		return err
	}
	reads := b.steadyOver([]*node{{Process: plain.Process}, {Process: shipping.Process}}, nil, wantUser)
	reads.conns, reads.request = 16, func(int64) []byte { return b.population.randomAccount().meRequest() }
	warmUp := reads
	warmUp.duration, warmUp.maxRequests = 5*time.Minute, 100_000
	warmUp.run()

	to.proxy.Follow(s3test.Always(s3test.None))
	started, shipped := time.Now(), make(chan error, 1)
	go func() { shipped <- shipping.awaitShipped() }()
	for len(shipped) == 0 {
		if o := reads.run(); len(o.correct) == 0 {
			return errors.New("no reply was correct")
		}
	}
	if err := <-shipped; err != nil {
		return err
	}
	return b.compareMemory("S3, while both serve random accounts", time.Since(started), plain, shipping)
}

// compareMemory prints how much more memory a node has used than one without backups, and stops both.
func (b *bench) compareMemory(kind string, took time.Duration, plain, shipping monitoredNode) error {
	plainMB, plainErr := plain.peakResidentMB()
	shippingMB, shippingErr := shipping.peakResidentMB()
	series, scrapeErr := program.Scrape(shipping.metricsAddr)
	if err := errors.Join(plainErr, shippingErr, scrapeErr, plain.Stop(), shipping.Stop()); err != nil {
		return err
	}
	note("shipping to "+kind, "%s; at most %.0f MB resident, and %.0f MB without backups", seconds(took), shippingMB, plainMB)
	note("  the largest size of Go's heap", "%.0f MB", series["go_memstats_heap_sys_bytes"]/1e6)
	checkExtraMemory(shippingMB - plainMB)
	b.row("Shipping "+withCommas(b.population.size())+" accounts to "+kind, "%s; %.0f MB more than a node without backups", seconds(took), shippingMB-plainMB)
	return nil
}

// shipAndRestore compares the memory of a node that ships the population with that of an idle node on the same data.
// It compares the memory of the restore with that of a restore of one account.
func (b *bench) shipAndRestore(kind string, newTarget func() (backupTarget, error)) error {
	to, err := newTarget()
	if err != nil {
		return err
	}
	plain, err := b.servePopulation(withoutBackups)
	if err != nil {
		return err
	}
	started := time.Now()
	shipping, err := b.servePopulation(to.shipping)
	if err != nil {
		return err
	}
	if err := shipping.awaitShipped(); err != nil {
		return err
	}
	if err := b.compareMemory(kind, time.Since(started), plain, shipping); err != nil {
		return err
	}

	small, err := b.restoreOneAccount(newTarget)
	if err != nil {
		return err
	}
	large, err := b.restore(to)
	if err != nil {
		return err
	}
	note("restoring from "+kind, "at most %.0f MB resident, and %.0f MB for one account; %s of processor time", large.peakMB, small.peakMB, seconds(large.processor))
	checkExtraMemory(large.peakMB - small.peakMB)
	within("  took", large.took, time.Minute)
	b.row("Restoring "+withCommas(b.population.size())+" accounts from "+kind, "%s; %.0f MB more than for one account", seconds(large.took), large.peakMB-small.peakMB)

	restored, err := b.launchMonitored(large.serve)
	if err != nil {
		return err
	}
	return inParallel(1000, 4, func(int) error {
		account := b.population.randomAccount()
		_, err := restored.As(account.apiKey).OK("POST", "/sdk/init", program.Object{"creatorId": account.id, "originUrl": "http://localhost"})
		if err == nil {
			_, err = restored.As(account.accessToken).OK("GET", "/auth/me", nil)
		}
		return err
	})
}

func checkExtraMemory(megabytes float64) {
	verdict("  extra memory", fmt.Sprintf("%.0f MB", megabytes), fmt.Sprintf("< %d MB", extraMemoryMB), megabytes < extraMemoryMB)
}

func withoutBackups(c program.Command) program.Command { return c }

// servePopulation starts a node on a copy of the population. adjust may add flags to its command.
func (b *bench) servePopulation(adjust func(program.Command) program.Command) (monitoredNode, error) {
	c, err := b.command("--master-key-file", b.keyFile())
	if err != nil {
		return monitoredNode{}, err
	}
	if _, err := b.populate(c.Dir); err != nil {
		return monitoredNode{}, err
	}
	return b.launchMonitored(adjust(c))
}

func (b *bench) restoreOneAccount(newTarget func() (backupTarget, error)) (restoration, error) {
	to, err := newTarget()
	if err != nil {
		return restoration{}, err
	}
	w, _, err := b.serveShipping(to)
	if err != nil {
		return restoration{}, err
	}
	w.Kill()
	return b.restore(to)
}

// restoration is one finished run of `tipstack restore`.
type restoration struct {
	took, processor time.Duration
	peakMB          float64
	// serve is the command that serves the restored folder.
	serve program.Command
}

// restore reads the peak memory from /proc while the command runs. The peak that Linux reports at a child's exit is
// useless here, because it includes the memory of the parent.
func (b *bench) restore(from backupTarget) (r restoration, err error) {
	if r.serve, err = b.command(); err != nil {
		return r, err
	}
	var printed bytes.Buffer
	cmd := exec.Command(b.binary, "restore", "--data", "data", "--from", from.place, "--identity", from.identityFile)
	cmd.Dir, cmd.Env, cmd.Stdout, cmd.Stderr = r.serve.Dir, append(os.Environ(), from.env...), &printed, &printed
	started := time.Now()
	if err := cmd.Start(); err != nil {
		return r, err
	}
	ended := make(chan error, 1)
	go func() { ended <- cmd.Wait() }()
	for {
		if peak, gone := peakResidentMB(fmt.Sprint(cmd.Process.Pid)); gone == nil {
			r.peakMB = peak
		}
		select {
		case err := <-ended:
			if err != nil {
				return r, fmt.Errorf("restore ended with %w:\n%s", err, &printed)
			}
			r.took, r.processor = time.Since(started), cmd.ProcessState.UserTime()+cmd.ProcessState.SystemTime()
			return r, nil
		case <-time.After(5 * time.Millisecond):
		}
	}
}

func (w monitoredNode) peakResidentMB() (float64, error) {
	pid, err := os.ReadFile(filepath.Join(filepath.Dir(w.dataDir), "pid"))
	if err != nil {
		return 0, err
	}
	return peakResidentMB(strings.TrimSpace(string(pid)))
}

// peakResidentMB returns the most resident memory that a running process has had, as Linux counts it.
func peakResidentMB(pid string) (float64, error) {
	status, err := os.ReadFile("/proc/" + pid + "/status")
	if err != nil {
		return 0, err
	}
	var kibibytes float64
	_, peak, _ := strings.Cut(string(status), "\nVmHWM:")
	_, err = fmt.Sscan(peak, &kibibytes)
	return kibibytes * 1024 / 1e6, err
}
