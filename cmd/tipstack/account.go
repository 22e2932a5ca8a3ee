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
	"tipstack/internal/email"
)

type accountCommands struct {
	Unlock        accountCommand `cmd:"" help:"End a lockout, and forget the wrong codes, wrong passwords and codes sent."`
	Disable       accountCommand `cmd:"" help:"End an account's sessions, and refuse its sign-ins, keys, tokens and checkout."`
	Enable        accountCommand `cmd:"" help:"Undo disable."`
	RemoveFactors accountCommand `cmd:"" help:"Remove an account's passkeys, authenticator app and recovery codes, and end its sessions."`
}

type accountCommand struct {
	dataFlag
	Email string `arg:"" help:"The account's email."`
}

func (c *accountCommand) Run(ctx context.Context, invoked *kong.Context) error {
	return c.askNode(ctx, os.Stdout, "account/"+invoked.Selected().Name, c.Email)
}

// tellAccount is the action that sends an operator's message to an account.
func (n *node) tellAccount(body proto.Message, outcome string) adminAction {
	return func(ctx context.Context, out io.Writer, subject string) error {
		address, err := email.Normalize(subject)
		if err != nil {
			return err
		}
		if _, err := actors.Ask[*pb.Done](ctx, n.system, actors.ToAccount(address), body); err != nil {
			return err
		}
		n.log.Info("an operator changed an account", "now", outcome)
		_, err = fmt.Fprintf(out, "%s is %s.\n", address, outcome)
		return err
	}
}
