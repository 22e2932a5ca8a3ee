package main

import (
	"context"
	"fmt"
	"io"
	"os"

	"github.com/alecthomas/kong"
	"google.golang.org/protobuf/proto"

	"tipstack/actors"
	"tipstack/actors/pb"
)

type accountCommands struct {
	List          listCommand    `cmd:"" help:"List the accounts."`
	Show          accountCommand `cmd:"" help:"Show an account: its owner, wallet, page and tips."`
	Unlock        accountCommand `cmd:"" help:"End a lockout, and forget the wrong codes, wrong passwords and codes sent."`
	Disable       accountCommand `cmd:"" help:"End an account's sessions, and refuse its sign-ins, keys, tokens and checkout."`
	Enable        accountCommand `cmd:"" help:"Undo disable."`
	RemoveFactors accountCommand `cmd:"" help:"Remove an account's passkeys, authenticator app and recovery codes, and end its sessions."`
}

type accountCommand struct {
	dataFlag
	Account string `arg:"" help:"The account's email, id or handle, or the URL of its page."`
}

func (c *accountCommand) Run(ctx context.Context, invoked *kong.Context) error {
	return c.askNodeBriefly(ctx, os.Stdout, "account/"+invoked.Selected().Name, c.Account)
}

// tellAccount returns an admin action that sends body to the account that the operator names. outcome
// describes the account afterwards, such as "unlocked".
func (n *node) tellAccount(body proto.Message, outcome string) adminAction {
	return func(ctx context.Context, out io.Writer, subject string) error {
		found, err := n.findAccount(subject)
		if err != nil {
			return err
		}
		address := found.Account.User.Email
		if _, err := actors.Ask[*pb.Done](ctx, n.system, actors.ToAccount(address), body); err != nil {
			return err
		}
		n.log.Info("an operator changed an account", "id", found.Account.User.Id, "now", outcome)
		_, err = fmt.Fprintf(out, "%s is %s.\n", address, outcome)
		return err
	}
}
