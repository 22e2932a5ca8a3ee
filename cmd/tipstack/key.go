package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"time"
)

// oldKeyLife outlasts a session, an intent and a code.
const oldKeyLife = 7 * 24 * time.Hour

type keyCommands struct {
	Rotate rotateCommand `cmd:"" help:"Start using a new master key. What the old one made keeps working."`
	Retire retireCommand `cmd:"" help:"Stop accepting the old master key, a week after a rotation."`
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

func (n *node) oldKeyLife() time.Duration { return max(oldKeyLife, n.system.SDKTokenTTL) }

func (n *node) rotateKey(ctx context.Context, out io.Writer, _ string) error {
	at, again, err := n.keys.Rotate(ctx)
	if err != nil {
		return err
	}
	next := fmt.Sprintf("Run `tipstack key retire` after %s.", at.Add(n.oldKeyLife()).UTC().Format(time.RFC3339))
	if again {
		_, err = fmt.Fprintf(out, "No new key was taken: the rotation of %s is complete, and its old key must be retired first.\n%s\n", at.UTC().Format(time.RFC3339), next)
		return err
	}
	_, err = fmt.Fprintf(out, "The new master key is in use. Keep a copy of %s, which holds the old key and then the new one.\n%s\n", n.keys.Path, next)
	return err
}

func (n *node) retireKey(ctx context.Context, out io.Writer, when string) error {
	wait := n.oldKeyLife()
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
