package main

import (
	"errors"
	"flag"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	"tipstack/internal/poll"
	"tipstack/test/internal/program"
	"tipstack/test/internal/s3test"
)

var backupParts = flag.String("backup-parts", "cost,accounts,outage", "parts of the case backups to run")

// backups measures what shipped backups cost. Each figure compares a node that ships with one that does not.
func (b *bench) backups() error {
	parts := map[string]func(*bench) error{"cost": (*bench).shippingCost, "accounts": (*bench).shipManyAccounts, "outage": (*bench).deadTarget}
	var failures []error
	for name := range strings.SplitSeq(*backupParts, ",") {
		if parts[name] == nil {
			return fmt.Errorf("-backup-parts has no part %q, only %s", name, strings.Join(slices.Sorted(maps.Keys(parts)), ", "))
		}
		failures = append(failures, b.withCleanup(parts[name]))
	}
	return errors.Join(failures...)
}

// backupTarget is a place that a node ships to, with the key of its backups.
type backupTarget struct {
	place, recipient, identityFile string
	env                            []string
	// proxy is nil for a folder.
	proxy *s3test.Proxy
}

func (b *bench) folderTarget() (to backupTarget, err error) {
	dir, err := os.MkdirTemp(b.dir, "backups-")
	if err != nil {
		return to, err
	}
	b.addCleanup(func() { _ = os.RemoveAll(dir) })
	key, err := program.Output("", b.binary, "keygen", "--backup")
	if err != nil {
		return to, err
	}
	to = backupTarget{place: filepath.Join(dir, "shipped"), recipient: regexp.MustCompile(`age1\w+`).FindString(key), identityFile: filepath.Join(dir, "backup.key")}
	return to, errors.Join(os.Mkdir(to.place, 0o700), os.WriteFile(to.identityFile, []byte(key), 0o600))
}

// s3Target starts an S3 server that keeps its objects in memory. The node reaches it directly, or through a proxy.
func (b *bench) s3Target(withProxy bool) (backupTarget, error) {
	to, err := b.folderTarget()
	if err != nil {
		return to, err
	}
	server, err := s3test.StartGoFakeS3()
	if err != nil {
		return to, err
	}
	b.addCleanup(server.Kill)
	to.place, to.env = "s3://"+s3test.Bucket+"/benchmark", s3test.Env(server.URL)
	if withProxy {
		to.proxy = s3test.NewProxy(server)
		b.addCleanup(to.proxy.Close)
		to.env = s3test.Env(to.proxy.URL)
	}
	return to, nil
}

// shipping returns a node's command with the flags that make it ship to the target.
func (to backupTarget) shipping(c program.Command) program.Command {
	c.Args, c.Env = append(c.Args, "--backup-to", to.place, "--backup-recipient", to.recipient), to.env
	return c
}

// serveShipping starts a node with one creator, and waits until that is shipped.
func (b *bench) serveShipping(to backupTarget) (monitoredNode, creator, error) {
	c, err := b.command()
	if err != nil {
		return monitoredNode{}, creator{}, err
	}
	w, err := b.launchMonitored(to.shipping(c))
	if err != nil {
		return w, creator{}, err
	}
	account, err := signUp(w.Client, "hot@example.com")
	if err != nil {
		return w, account, err
	}
	return w, account, w.awaitShipped()
}

// awaitShipped waits until the node has shipped a full copy, and every change since.
func (w monitoredNode) awaitShipped() error {
	return poll.Wait(10*time.Minute, "the node has shipped everything", func() error {
		if !strings.Contains(w.Log(), "a full copy is shipped") {
			return errors.New("it has shipped no full copy")
		}
		series, err := program.Scrape(w.metricsAddr)
		if age, found := series["tipstack_backup_unshipped_seconds"]; err == nil && (!found || age > 0) {
			err = fmt.Errorf("its oldest unshipped change is %.0f seconds old, or the metric is missing", age)
		}
		return err
	})
}

// shippingCost compares the rates of two nodes, of which one ships to an S3 server. The records of these two routes are
// not shipped, so both loads also rename an account, which keeps the shipping node uploading.
func (b *bench) shippingCost() error {
	to, err := b.s3Target(false)
	if err != nil {
		return err
	}
	plain, plainAccount, err := b.serveMonitored()
	if err != nil {
		return err
	}
	shipping, shippingAccount, err := b.serveShipping(to)
	if err != nil {
		return err
	}
	var inits, tips [2]meter
	accounts := []creator{plainAccount, shippingAccount}
	for i, w := range []monitoredNode{plain, shipping} {
		renamed, err := register(w.Client, "renamed@example.com")
		if err != nil {
			return err
		}
		tipLoad, err := b.steadyTips(w.Process, accounts[i])
		if err != nil {
			return err
		}
		metered := []*node{{Process: w.Process, dir: filepath.Dir(w.dataDir)}}
		inits[i] = meter{load: withRenames(b.steady(w.Addr, accounts[i].initRequest(), wantToken), renamed), nodes: metered}
		tips[i] = meter{load: withRenames(tipLoad, renamed), nodes: metered}
	}
	for _, route := range []struct {
		name            string
		plain, shipping *meter
	}{{"/sdk/init", &inits[0], &inits[1]}, {"/sdk/tip", &tips[0], &tips[1]}} {
		ratio, plainRuns, shippingRuns, err := b.compare(route.name, "no backups", route.plain.run, "shipping", route.shipping.run, 0.9)
		if err := errors.Join(err, route.plain.err, route.shipping.err); err != nil {
			return err
		}
		// Other programs on the machine disturb this figure less than they disturb the rates.
		without, with := median(route.plain.busiest), median(route.shipping.busiest)
		note("  processor time a request", "%s, and %s without backups: %.3f", with, without, with.Seconds()/without.Seconds())
		b.row("`"+route.name+"` while backups are shipped", "%s: %.2f of %s without", shippingRuns.brief(), ratio, plainRuns.perSecond())
	}
	return shipping.awaitShipped()
}

// withRenames replaces one request in a thousand by a rename, whose reply counts among the other replies.
func withRenames(l load, renamed creator) load {
	usual, rename := l.request, renamed.renameRequest()
	l.request = func(n int64) []byte {
		if n%1000 == 0 {
			return rename
		}
		return usual(n)
	}
	return l
}
