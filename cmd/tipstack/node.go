package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"tipstack/actors"
	"tipstack/actors/keyring"
	"tipstack/cmd/tipstack/internal/shipping"
	"tipstack/internal/https"
	"tipstack/persistence"
)

// stopTimeout bounds each wait of a graceful stop: for open requests, operators' commands, backups and queued mail.
const stopTimeout = 10 * time.Second

// drainTime is how long a stopping cluster node goes on serving after it has begun to fail /readyz and has
// handed over its partitions. That gives load balancers and the other nodes time to notice.
const drainTime = 2 * time.Second

// store is what persistence.Local and persistence.Replicated have in common.
type store interface {
	shipping.Store
	Ready() error
	CheckSpace() error
	Backup(*persistence.Folder, io.Writer) error
	Failed() <-chan struct{}
	Err() error
}

// node is a running service.
type node struct {
	log     *slog.Logger
	metrics *metrics // nil without --metrics-listen
	folder  *persistence.Folder
	keys    *keyring.Keeper
	store   store
	replica *persistence.Replicated // the same value as store, or nil on a node that runs alone
	system  *actors.System
	shipper *shipping.Shipper // nil without --backup-to
	// certificate is set once the node serves https.
	certificate atomic.Pointer[https.Source]
	// crashed receives the first error that a background part cannot go on after.
	crashed chan error
	// closers stop the parts. They run in reverse order, so the part that started last stops first.
	closers []func() error
}

func (c *serveCommand) Run(ctx context.Context) error {
	n := &node{
		log:     slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: c.LogLevel})),
		crashed: make(chan error, 1),
	}
	if c.ClusterListen != "" {
		if err := c.awaitClusterBind(ctx, n.log); ctx.Err() != nil {
			n.log.Info("stopping")
			return nil
		} else if err != nil {
			return err
		}
	}
	if err := n.start(ctx, c); err != nil {
		return errors.Join(err, n.close())
	}
	select {
	case <-ctx.Done():
		n.log.Info("stopping")
		if n.replica != nil && n.replica.Drain() {
			time.Sleep(drainTime)
		}
		return n.close()
	case err := <-n.crashed:
		return errors.Join(err, n.close())
	case <-n.store.Failed():
		// A part may be stuck in a write to the failed disk, so the wait for closing has a limit.
		closed := make(chan struct{})
		go func() {
			_ = n.close() // reports the same failure
			close(closed)
		}()
		select {
		case <-closed:
		case <-time.After(2 * stopTimeout):
		}
		return n.store.Err()
	}
}

// crash makes Run stop the node and return err, unless the node is stopping already.
func (n *node) crash(err error) {
	select {
	case n.crashed <- err:
	default:
	}
}

func (n *node) onClose(closer func() error) { n.closers = append(n.closers, closer) }

// inBackground runs a chore until the node closes.
func (n *node) inBackground(chore func(context.Context)) {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { chore(ctx) })
	n.onClose(func() error {
		cancel()
		running.Wait()
		return nil
	})
}

// onStop is like onClose, for a part that gets up to stopTimeout to finish its work. what names that work.
func (n *node) onStop(what string, stop func(context.Context) error) {
	n.onClose(func() error {
		ctx, cancel := context.WithTimeout(context.Background(), stopTimeout)
		defer cancel()
		if err := stop(ctx); err != nil {
			n.log.Warn("stopped without finishing the "+what, "error", err)
		}
		return nil
	})
}

func (n *node) close() (err error) {
	for _, closer := range slices.Backward(n.closers) {
		err = errors.Join(err, closer())
	}
	return err
}

// listenError says what the operator can do about a failure to listen on the address of a flag.
func listenError(flag, addr string, err error) error {
	if errors.Is(err, syscall.EADDRINUSE) {
		return fmt.Errorf("%s is already in use: stop what is listening there or choose another address with %s", addr, flag)
	}
	if errors.Is(err, syscall.EACCES) {
		return fmt.Errorf("this user may not listen on %s: give the program CAP_NET_BIND_SERVICE, or choose a port above 1023 with %s", addr, flag)
	}
	return fmt.Errorf("%s must be a HOST:PORT that this machine may listen on: %w", flag, err)
}

func (n *node) listen(flag, addr string) (net.Listener, error) {
	listener, err := net.Listen("tcp", addr)
	if err != nil {
		return nil, listenError(flag, addr, err)
	}
	n.onClose(func() error { _ = listener.Close(); return nil }) // its server may have closed it already
	return listener, nil
}
