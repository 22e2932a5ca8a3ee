package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"time"
)

// healthCommand asks the node through the admin socket. It needs no shell, port or certificate, so it works as
// the health check of a container image.
type healthCommand struct{ dataFlag }

func (c *healthCommand) Run(ctx context.Context) error {
	return c.askNodeBriefly(ctx, os.Stdout, "health", "")
}

func (n *node) health(_ context.Context, out io.Writer, _ string) error {
	if err := n.store.Ready(); err != nil {
		return fmt.Errorf("not ready: %w", err)
	}
	verdict := "ready"
	// A missing or expired certificate does not fail the check. A hosting platform sends no traffic to an
	// unhealthy node, so the certificate authority could never reach the node to validate an order.
	if source := n.certificate.Load(); source != nil && (*source).Expiry().Before(time.Now()) {
		verdict += ", but with no valid certificate, so browsers cannot connect: see the log"
	}
	_, err := fmt.Fprintln(out, verdict)
	return err
}
