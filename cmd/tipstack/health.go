package main

import (
	"context"
	"fmt"
	"io"
	"os"
)

// healthCommand needs no shell, port or certificate, so an image can use it as it is.
type healthCommand struct{ dataFlag }

func (c *healthCommand) Run(ctx context.Context) error {
	return c.askNodeBriefly(ctx, os.Stdout, "health", "")
}

func (n *node) health(_ context.Context, out io.Writer, _ string) error {
	if err := n.store.Ready(); err != nil {
		return fmt.Errorf("not ready: %w", err)
	}
	_, err := fmt.Fprintln(out, "ready")
	return err
}
