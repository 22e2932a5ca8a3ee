package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"tipstack/actors"
	"tipstack/actors/watcher"
)

const (
	// rescanReminder is how often a rescan says that it is still searching the same wallet.
	rescanReminder = 10 * time.Second
	// After rescanFailuresInARow, the RPC servers are taken to be down, and the other wallets are not tried.
	rescanFailuresInARow = 3
	// rescanAgain is what an operator can do after any rescan that did not finish.
	rescanAgain = "what was recovered is kept, and it is safe to run the command again"
)

type paymentsCommands struct {
	Rescan rescanCommand `cmd:"" help:"Search the creators' wallets for tips that have no record, as after a restore."`
}

type rescanCommand struct {
	dataFlag
	Since   string `required:"" placeholder:"TIME" help:"How far back to search: a time ${time_examples}."`
	Account string `arg:"" optional:"" help:"Only this account: its email, id or handle, or the URL of its page."`
}

func (c *rescanCommand) Run(ctx context.Context) error {
	since, err := parsePastTime(c.Since, time.Now())
	if err != nil {
		return fmt.Errorf("--since: %w", err)
	}
	err = c.askNode(ctx, os.Stdout, "payments/rescan", formatTime(since)+" "+c.Account)
	if err != nil && ctx.Err() != nil {
		return errors.New("the rescan was interrupted: " + rescanAgain)
	}
	return err
}

// creatorWallet is what a rescan needs to know of an account.
type creatorWallet struct{ id, email, address string }

func (w creatorWallet) String() string { return w.email + " (" + w.address + ")" }

// rescanPayments is the admin action. Its subject is a time, a space, and an account's name or nothing.
func (n *node) rescanPayments(ctx context.Context, out io.Writer, subject string) error {
	sinceText, account, _ := strings.Cut(subject, " ")
	since, err := time.Parse(time.RFC3339, sinceText)
	if err != nil {
		return err
	}
	if n.system.Chain == nil {
		return errors.New("this node has no --solana-rpc, so it cannot read the chain: serve it with one, and run this again")
	}
	wallets, err := n.walletsToRescan(ctx, account)
	if err != nil {
		return err
	}
	r := &rescan{out: out, search: func(w creatorWallet) (watcher.Rescanned, error) { return n.system.Rescan(ctx, w.id, w.address, since) }}
	fmt.Fprintf(out, "Searching %s for tips since %s.\n", counted(len(wallets), "wallet"), sinceText)
	err = r.run(ctx, wallets)
	n.log.Info("an operator rescanned payments", "since", sinceText, "wallets", r.searched, "recovered", r.recovered, "complete", err == nil)
	return err
}

// walletsToRescan returns the wallet of one account, or all wallets. They are collected before the search,
// because an open scan keeps the store from dropping old files.
func (n *node) walletsToRescan(ctx context.Context, account string) (wallets []creatorWallet, err error) {
	collect := func(e actors.Entry) error {
		if u := e.Account.User; u.Wallet != "" {
			wallets = append(wallets, creatorWallet{u.Id, u.Email, u.Wallet})
		}
		return nil
	}
	if account == "" {
		err = n.system.EachAccount(ctx, collect)
		return wallets, err
	}
	found, err := n.findAccount(account)
	if err != nil {
		return nil, fmt.Errorf("%q was taken as the account to search (put a time that has a space in quotes): %w", account, err)
	}
	if found.Account.User.Wallet == "" {
		return nil, fmt.Errorf("%s has no wallet, so there is nothing to search", found.Account.User.Email)
	}
	err = collect(found)
	return wallets, err
}

// rescan is one run of the command. It ignores errors in writing, because a reader that leaves ends its context.
type rescan struct {
	out    io.Writer
	search func(creatorWallet) (watcher.Rescanned, error)

	searched, read, recovered int
	incomplete, unproved      []creatorWallet
}

// run searches the wallets one at a time, and prints a line for each and then a summary.
func (r *rescan) run(ctx context.Context, wallets []creatorWallet) error {
	var stopped error
	for i, failures := 0, 0; i < len(wallets) && stopped == nil; i++ {
		label := fmt.Sprintf("[%d/%d] %s", i+1, len(wallets), wallets[i].email)
		found, err := r.searchWithReminders(label, wallets[i])
		r.read, r.recovered = r.read+found.Read, r.recovered+found.Recovered
		if stopped = context.Cause(ctx); stopped != nil {
			break
		}
		r.note(label, wallets[i], found, err)
		if failures++; err == nil {
			failures = 0
		} else if failures == rescanFailuresInARow && i+1 < len(wallets) {
			stopped = fmt.Errorf("%d searches in a row failed (%w)", failures, err)
		}
	}
	r.summarize(len(wallets))
	switch {
	case stopped != nil:
		return fmt.Errorf("the rescan ended early, because %w: %s", stopped, rescanAgain)
	case len(r.incomplete) > 0:
		return fmt.Errorf("the search of %s is incomplete, so tips may still be missing: run the command again in a few minutes, "+
			"and if that does not help, add a server with full history to --solana-rpc", counted(len(r.incomplete), "wallet"))
	}
	return nil
}

func (r *rescan) searchWithReminders(label string, w creatorWallet) (found watcher.Rescanned, err error) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		found, err = r.search(w)
	}()
	for began := time.Now(); ; {
		select {
		case <-done:
			return found, err
		case <-time.After(rescanReminder):
			fmt.Fprintf(r.out, "%s: still searching after %s\n", label, time.Since(began).Round(time.Second))
		}
	}
}

// note prints the outcome for one wallet, and keeps what the summary needs.
func (r *rescan) note(label string, w creatorWallet, found watcher.Rescanned, err error) {
	r.searched++
	outcome := describeRescan(found.Read, found.Recovered)
	switch {
	case err != nil:
		r.incomplete, outcome = append(r.incomplete, w), outcome+", and then failed: "+err.Error()
	case found.Incomplete:
		r.incomplete, outcome = append(r.incomplete, w), outcome+", but the transactions that the RPC servers show do not explain the balance"
	case found.HistoryUnproved:
		r.unproved = append(r.unproved, w)
	}
	fmt.Fprintf(r.out, "%s: %s\n", label, outcome)
}

func (r *rescan) summarize(wallets int) {
	list := func(heading string, named []creatorWallet) {
		if len(named) > 0 {
			fmt.Fprintln(r.out, heading)
		}
		for _, w := range named {
			fmt.Fprintln(r.out, " ", w)
		}
	}
	list("Note: these wallets held money before the oldest transaction that any RPC server lists. "+
		"If the servers' history does not go back to --since, older tips were missed:", r.unproved)
	list("Incomplete: tips may still be missing in these wallets:", r.incomplete)
	fmt.Fprintf(r.out, "Searched %d of %s: %s.\n", r.searched, counted(wallets, "wallet"), describeRescan(r.read, r.recovered))
}

func describeRescan(read, recovered int) string {
	return "read " + counted(read, "transaction") + ", recovered " + counted(recovered, "tip")
}

// counted returns a number with a noun, such as "1 tip" or "2 tips".
func counted(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
