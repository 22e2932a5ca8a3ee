package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"time"
)

// minRetireDelay is the shortest time for which the old master key stays valid after a rotation. No session,
// intent or emailed code lasts longer.
const minRetireDelay = 7 * 24 * time.Hour

type keyCommands struct {
	Rotate rotateCommand `cmd:"" help:"Start using a new master key. What the old one made keeps working."`
	Retire retireCommand `cmd:"" help:"Stop accepting the old master key, a week after a rotation."`
	Reset  resetCommand  `cmd:"" help:"The last resort for a stopped node whose master key is lost: make a new key, and drop what only the lost one could decrypt."`
}

type rotateCommand struct{ dataFlag }

func (c *rotateCommand) Run(ctx context.Context) error {
	return c.askNode(ctx, os.Stdout, "key/rotate", "")
}

type retireCommand struct {
	dataFlag
	Now bool `env:"-" help:"Do not wait. The SDK tokens, unpaid intents and emailed codes from before the rotation stop working."`
}

func (c *retireCommand) Run(ctx context.Context) error {
	if c.Now {
		return c.askNode(ctx, os.Stdout, "key/retire", "now")
	}
	return c.askNode(ctx, os.Stdout, "key/retire", "")
}

// retireDelay returns how long after a rotation everything that the old master key made has expired.
func (n *node) retireDelay() time.Duration { return max(minRetireDelay, n.system.SDKTokenTTL) }

func (n *node) rotateKey(ctx context.Context, out io.Writer, _ string) error {
	at, alreadyRotated, err := n.keys.Rotate(ctx)
	if err != nil {
		return err
	}
	next := fmt.Sprintf("Run `tipstack key retire` after %s.", at.Add(n.retireDelay()).UTC().Format(time.RFC3339))
	if alreadyRotated {
		_, err = fmt.Fprintf(out, "No new key was taken: the rotation of %s is complete, and its old key must be retired first.\n%s\n", at.UTC().Format(time.RFC3339), next)
		return err
	}
	_, err = fmt.Fprintf(out, "The new master key is in use. Keep a copy of %s, which holds the old key and then the new one.\n%s\n", n.keys.Path, next)
	return err
}

func (n *node) retireKey(ctx context.Context, out io.Writer, when string) error {
	wait := n.retireDelay()
	if when == "now" {
		wait = 0
	}
	if err := n.keys.Retire(ctx, wait); err != nil {
		return err
	}
	n.log.Info("an operator retired the old master key")
	_, err := fmt.Fprintf(out, "The old master key is retired. Take its line, the one above the new key's, out of %s, on every node, and keep it with the backups that were made until now.\n", n.keys.Path)
	return err
}
