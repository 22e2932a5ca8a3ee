package main

import (
	"bufio"
	"cmp"
	"context"
	"fmt"
	"io"
	"net/url"
	"os"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"tipstack/actors"
	"tipstack/actors/account"
	"tipstack/internal/money"
)

type listCommand struct {
	dataFlag
	Containing string `arg:"" optional:"" help:"Only accounts with this in their email, id, handle or wallet."`
}

func (c *listCommand) Run(ctx context.Context) error {
	return c.askNode(ctx, os.Stdout, "account/list", c.Containing)
}

// findAccount finds an account by its email, id or handle. It also accepts the URL of a page or a checkout,
// since that is what an abuse report usually contains.
func (n *node) findAccount(name string) (actors.Entry, error) {
	if u, err := url.Parse(name); err == nil && u.Host != "" {
		path := strings.TrimRight(u.Path, "/")
		name = path[strings.LastIndexByte(path, '/')+1:]
	}
	return n.system.FindAccount(name)
}

func stateOf(e actors.Entry) string {
	switch {
	case e.Account.Disabled:
		return "disabled"
	case e.Account.User.EmailVerifiedAt == 0:
		return "unverified"
	}
	return "verified"
}

func appStateOf(e actors.Entry) string {
	switch f := e.Account.Factors; {
	case f.GetTotpLost():
		return "lost with the master key"
	case f.GetTotpSecret() != nil:
		return "yes"
	}
	return "no"
}

// listAccounts prints the accounts whose email, id, handle or wallet contains some text. The columns have
// fixed widths, because a tabwriter would hold back all lines until the last one.
func (n *node) listAccounts(ctx context.Context, to io.Writer, containing string) error {
	const row = "%-36s  %-10s  %6v  %-20s  %s\n"
	out := bufio.NewWriter(to)
	fmt.Fprintf(out, row, "ID", "STATE", "TIPS", "HANDLE", "EMAIL")
	err := n.system.EachAccount(ctx, func(e actors.Entry) (err error) {
		u, handle := e.Account.User, e.Creator.Page.GetHandle()
		if strings.Contains(strings.ToLower(u.Email+" "+u.Id+" @"+handle+" "+u.Wallet), strings.ToLower(containing)) {
			_, err = fmt.Fprintf(out, row, u.Id, stateOf(e), e.Creator.Totals.GetTips(), cmp.Or(handle, "-"), u.Email)
		}
		return err
	})
	if err != nil {
		return err
	}
	return out.Flush()
}

// showAccount prints one account. It quotes the text that the user wrote, so that escape sequences in that
// text cannot control the operator's terminal.
func (n *node) showAccount(_ context.Context, out io.Writer, name string) error {
	e, err := n.findAccount(name)
	if err != nil {
		return err
	}
	a, c, u := e.Account, e.Creator, e.Account.User
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	line := func(label string, value any) { fmt.Fprintf(table, "%s\t%v\n", label, value) }
	line("Email", u.Email)
	line("Id", u.Id)
	line("State", stateOf(e))
	for _, lock := range account.Locks(a, n.system.Now()) {
		line("Locked", lock.Covers+", until "+lock.Until.UTC().Format(time.RFC3339))
	}
	line("Name", strconv.Quote(u.Name))
	line("Wallet", cmp.Or(u.Wallet, "none"))
	if c.Page != nil {
		line("Page", n.system.Tokens.PublicURL()+"/@"+c.Page.Handle)
		line("Bio", strconv.Quote(c.Page.Bio))
	}
	line("Tips", fmt.Sprintf("%d, worth $%s", c.Totals.GetTips(), money.Micros(c.Totals.GetMicros())))
	line("Passkeys", len(a.Factors.GetPasskeys()))
	line("Authenticator app", appStateOf(e))
	if f := a.Factors; f != nil {
		line("Recovery codes", len(f.RecoveryHashes))
		if f.RecoveryAt != 0 {
			line("Recovery due", time.UnixMilli(f.RecoveryAt).UTC().Format(time.RFC3339))
		}
	}
	line("API keys", len(c.Keys))
	line("Webhooks", len(c.Webhooks))
	for _, o := range c.Origins {
		line("Origin", o.Entry)
	}
	if count := len(a.Sessions); count > 0 {
		last := a.Sessions[count-1]
		line("Newest session", time.UnixMilli(last.CreatedAt).UTC().Format(time.RFC3339)+" from "+last.Ip)
	}
	return table.Flush()
}
