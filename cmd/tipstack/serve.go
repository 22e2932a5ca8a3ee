package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"time"

	"tipstack/actors"
	api "tipstack/http"
	"tipstack/internal/clustertls"
	"tipstack/internal/masterkey"
	"tipstack/internal/password"
	"tipstack/internal/ratelimit"
	"tipstack/internal/solana"
	"tipstack/internal/token"
	"tipstack/persistence"
)

// stopTimeout bounds each wait of a graceful stop: for requests, then for queued mail.
const stopTimeout = 10 * time.Second

// drainTime is how long a cluster node goes on serving after it has failed /readyz and handed over,
// for load balancers and the other nodes to notice.
const drainTime = 2 * time.Second

// store is a local or a replicated one.
type store interface {
	persistence.Store
	Ready() error
	Failed() <-chan struct{}
	Err() error
}

// node is a running service.
type node struct {
	log     *slog.Logger
	store   store
	replica *persistence.Replicated // the store again, or nil on a node that runs alone
	system  *actors.System
	crashed chan error
	// closers stop the parts, and run in the reverse of the order in which those started.
	closers []func() error
}

func (c *serveCommand) Run(ctx context.Context) error {
	n := &node{
		log:     slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: c.LogLevel})),
		crashed: make(chan error, 1),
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
		_ = n.close() // reports the same failure
		return fmt.Errorf("%w; nothing acknowledged is lost: mend the disk and start again", n.store.Err())
	}
}

// crash ends Run, unless it is ending already.
func (n *node) crash(err error) {
	select {
	case n.crashed <- err:
	default:
	}
}

func (n *node) onClose(closer func() error) { n.closers = append(n.closers, closer) }

// onStop is onClose for a part that finishes its work first.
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

func (n *node) start(ctx context.Context, c *serveCommand) error {
	proxies, err := ratelimit.ParseProxies(c.TrustedProxies)
	if err != nil {
		return fmt.Errorf("--trusted-proxies: %w", err)
	}
	var chain *solana.Client
	if c.SolanaRPC != "" {
		if chain, err = solana.NewClient(c.SolanaRPC, c.SolanaRPCRate, time.Now, n.log); err != nil {
			return fmt.Errorf("--solana-rpc: %w", err)
		}
	}
	folder, err := persistence.LockFolder(c.Data)
	if err != nil {
		return err
	}
	n.onClose(folder.Unlock)
	if err := folder.CheckAddress(c.ClusterListen); err != nil {
		return err
	}
	listener, err := n.listen("--listen", c.Listen)
	if err != nil {
		return err
	}
	c.PublicURL = cmp.Or(c.PublicURL, localURL(listener.Addr()))
	mailer, err := c.openMailer(n.log)
	if err != nil {
		return err
	}
	n.onStop("queued mail", mailer.Close)
	master, err := loadMasterKey(folder, c.MasterKeyFile, c.ClusterListen != "", n.log)
	if err != nil {
		return err
	}
	if err := n.openStore(c, folder, master); err != nil {
		return err
	}

	config := actors.Config{
		Store: n.store, Mailer: mailer, Chain: chain, Tokens: token.NewIssuer(master, c.PublicURL),
		Log: n.log, Now: time.Now, SDKTokenTTL: c.SDKTokenTTL,
	}
	if c.RateLimit == "on" {
		config.IntentLimit = actors.NewIntentLimit()
	}
	if n.replica == nil {
		n.system = actors.Start(config)
	} else if n.system, err = actors.StartMember(config, n.replica); err != nil {
		return err
	}
	n.onClose(func() error { n.system.Stop(); return nil })
	if err := n.serveAdmin(c.Data); err != nil {
		return err
	}

	handler, err := api.NewServer(api.Config{
		Actors: n.system, Passwords: password.NewPool(min(runtime.GOMAXPROCS(0), maxHashers)),
		PublicURL: c.PublicURL, CORSOrigins: c.CORSOrigins, TrustedProxies: proxies, LimitAddresses: c.RateLimit == "on",
		Ready: func() error {
			if ctx.Err() != nil {
				return errors.New("the node is stopping")
			}
			return n.store.Ready()
		},
		Now: time.Now, Log: n.log,
	})
	if err != nil {
		return err
	}
	server := handler.HTTPServer()
	go func() { n.crash(server.Serve(listener)) }()
	n.onStop("open requests", server.Shutdown)
	c.announceOutbox(n.log)
	if chain == nil {
		n.log.Info("no --solana-rpc: intents can be opened, but not paid")
	} else if !strings.HasPrefix(c.PublicURL, "https:") {
		n.log.Info("the public URL is not https: browser wallets can pay, but phone wallets refuse the QR code")
	}
	n.log.Info("serving", "listen", listener.Addr().String(), "url", c.PublicURL, "data", c.Data)
	return nil
}

func (n *node) openStore(c *serveCommand, folder *persistence.Folder, master masterkey.Key) error {
	options := persistence.Options{Dir: folder.StoreDir(), Log: n.log}
	if c.ClusterListen == "" {
		local, err := persistence.OpenLocal(options)
		if err == nil {
			n.store = local
			n.onClose(local.Close)
		}
		return err
	}
	// The actors' port is tried first, so that a start which must fail joins no cluster.
	probe, err := net.Listen("tcp", actors.Address(c.ClusterListen))
	if errors.Is(err, syscall.EADDRINUSE) {
		return fmt.Errorf("the port after --cluster-listen must be free too: %w", err)
	} else if err == nil {
		_ = probe.Close()
	}
	mutualTLS, err := clustertls.Config(master, n.log)
	if err != nil {
		return err
	}
	n.replica, err = persistence.OpenReplicated(folder, options, persistence.ClusterOptions{Address: c.ClusterListen, Peers: c.Peers, TLS: mutualTLS})
	if err == nil {
		n.store = n.replica
		n.onClose(n.replica.Close)
	}
	return err
}

// maxHashers bounds the memory of password hashing, 19 MiB each. It is below the ten attempts that
// an account allows, so right passwords sent to one node at once are never taken for too many guesses.
const maxHashers = 8

func (n *node) listen(flag, addr string) (net.Listener, error) {
	listener, err := net.Listen("tcp", addr)
	if errors.Is(err, syscall.EADDRINUSE) {
		return nil, fmt.Errorf("%s is already in use: stop what is listening there or choose another address with %s", addr, flag)
	}
	if err != nil {
		return nil, fmt.Errorf("%s must be a HOST:PORT that this machine may listen on: %w", flag, err)
	}
	n.onClose(func() error { _ = listener.Close(); return nil }) // its server may have closed it already
	return listener, nil
}
