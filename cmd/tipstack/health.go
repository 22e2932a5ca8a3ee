package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"time"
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
	verdict := "ready"
	// This is no failure: a platform that sends an unhealthy node no traffic would keep the authority out too.
	if source := n.certificate.Load(); source != nil && (*source).Expiry().Before(time.Now()) {
		verdict += ", but with no valid certificate, so browsers cannot connect: see the log"
	}
	_, err := fmt.Fprintln(out, verdict)
	return err
}
