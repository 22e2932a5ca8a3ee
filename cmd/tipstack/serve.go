package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"strings"
	"syscall"
	"time"

	"tipstack/actors"
	api "tipstack/http"
	"tipstack/internal/mail"
	"tipstack/internal/password"
	"tipstack/internal/solana"
	"tipstack/persistence"
)

// start opens the node's parts in order. The steps that can fail without leaving anything behind come first.
func (n *node) start(ctx context.Context, c *serveCommand) (err error) {
	actorConfig := actors.Config{Log: n.log, Now: time.Now, SDKTokenTTL: c.SDKTokenTTL, FrontEnds: c.CORSOrigins, Webhooks: c.webhooks}
	if c.SolanaRPC != "" {
		if actorConfig.Chain, err = c.newChainClient(n.log); err != nil {
			return err
		}
	}
	if n.folder, err = persistence.LockFolder(c.Data); err != nil {
		return err
	}
	n.onClose(n.folder.Unlock)
	if err := n.folder.CheckAddress(c.ClusterListen); err != nil {
		return err
	}
	listener, err := n.listen("--listen", c.Listen)
	if err != nil {
		return err
	}
	c.PublicURL = cmp.Or(c.PublicURL, localURL(listener.Addr().String()))
	var metricsListener net.Listener
	if c.MetricsListen != "" {
		if metricsListener, err = n.listen("--metrics-listen", c.MetricsListen); err != nil {
			return err
		}
		n.metrics = newMetrics()
	}
	if err := n.startActors(c, actorConfig); err != nil {
		return err
	}
	if metricsListener != nil {
		n.serveMetrics(metricsListener)
	}
	if err := n.serveAdmin(c.Data); err != nil {
		return err
	}
	return n.serveAPI(ctx, c, listener)
}

func (c *serveCommand) newChainClient(log *slog.Logger) (*solana.Client, error) {
	client, err := solana.NewClient(c.SolanaRPC, c.SolanaRPCRate, time.Now, log, solana.WithMaxLag(c.SolanaMaxLag))
	if err != nil {
		return nil, fmt.Errorf("--solana-rpc: %w", err)
	}
	return client, nil
}

func (n *node) startActors(c *serveCommand, actorConfig actors.Config) (err error) {
	mailer, err := c.openMailer(n.log)
	if err != nil {
		return err
	}
	actorConfig.Mailer = mail.WithFooter(mailer, c.PublicURL)
	n.onStop("queued mail", actorConfig.Mailer.Close)
	if err := n.loadMasterKeys(c); err != nil {
		return err
	}
	if err := n.openStore(c); err != nil {
		return err
	}
	if err := n.followKeys(); err != nil {
		return err
	}
	n.startShipping(c, actorConfig.Mailer)
	actorConfig.Store, actorConfig.Tokens = n.store, n.keys.Tokens
	if c.RateLimit == "on" {
		actorConfig.IntentLimit = actors.NewIntentLimit()
		actorConfig.MaxUnpaid = 100
	}
	if n.replica == nil {
		n.system = actors.Start(actorConfig)
	} else if n.system, err = actors.StartMember(actorConfig, n.replica); err != nil {
		return err
	}
	n.onClose(func() error { n.system.Stop(); return nil })
	n.inBackground(n.system.Migrate)
	if actorConfig.Chain != nil {
		n.inBackground(actorConfig.Chain.Monitor)
		n.inBackground(n.noteNetwork)
	}
	return nil
}

func (n *node) serveAPI(ctx context.Context, c *serveCommand, listener net.Listener) error {
	config := api.Config{
		Actors: n.system, Passwords: password.NewPool(tuneRuntime()),
		PublicURL: c.PublicURL, CORSOrigins: c.CORSOrigins, TrustedProxies: c.proxies, LimitAddresses: c.RateLimit == "on",
		RefuseCommonPasswords: c.RefuseCommonPasswords, RegistrationClosed: c.Registration == "closed", AllowedEmails: c.allowedEmails,
		Ready: func() error {
			if ctx.Err() != nil {
				return errors.New("the node is stopping")
			}
			return n.store.Ready()
		},
		Now: time.Now, Log: n.log,
	}
	if n.metrics != nil {
		config.Observe = n.metrics.observeRequest
	}
	handler, err := api.NewServer(config)
	if err != nil {
		return err
	}
	if n.metrics != nil {
		n.metrics.gauge("streams", "Open event streams.", nil, func() float64 { return float64(handler.Streams()) })
	}
	server, err := handler.HTTPServer()
	if err != nil {
		return err
	}
	if !c.servesTLS() {
		go func() { n.crash(server.Serve(listener)) }()
	} else if err := n.serveTLS(c, server, listener); err != nil {
		return err
	}
	n.onStop("open requests", server.Shutdown)
	c.announceOutbox(n.log)
	if n.system.Chain == nil {
		n.log.Info("no --solana-rpc: intents can be opened, but not paid")
	} else if !strings.HasPrefix(c.PublicURL, "https:") {
		n.log.Info("the public URL is not https: browser wallets can pay, but phone wallets refuse the QR code")
	}
	if party, refusal := n.system.Passkeys(); refusal != nil {
		n.log.Info("passkeys are off", "why", refusal.Detail)
	} else if !strings.EqualFold(party.Origin, c.PublicURL) {
		n.log.Info("passkeys work only at another address of the dashboard", "url", party.Origin)
	}
	n.log.Info("serving", "listen", listener.Addr().String(), "url", c.PublicURL, "data", c.Data, "registration", c.Registration)
	return nil
}

func (n *node) openStore(c *serveCommand) error {
	options := persistence.Options{Dir: n.folder.StoreDir(), Log: n.log}
	if n.metrics != nil {
		options.OnCommit = n.metrics.observeCommit
	}
	if c.ClusterListen == "" {
		local, err := persistence.OpenLocal(options)
		if err != nil {
			return err
		}
		n.store = local
		n.onClose(local.Close)
		return n.migrateFolder()
	}
	// Check first that the actors' port is free, so that a node that cannot start does not join the cluster.
	probe, err := net.Listen("tcp", actors.Address(c.clusterBind))
	if errors.Is(err, syscall.EADDRINUSE) {
		flag, _ := c.clusterBindFlag()
		return fmt.Errorf("the port after %s must be free too: %w", flag, err)
	} else if err == nil {
		_ = probe.Close()
	}
	n.replica, err = persistence.OpenReplicated(n.folder, options, persistence.ClusterOptions{
		Address: c.ClusterListen, Bind: c.clusterBind, Peers: c.Peers, TLS: n.keys.Identity.Config(n.log), Version: version(), Now: time.Now,
		Settings: func() persistence.Settings { return c.sharedSettings(n.keys.Live()) },
	})
	if err == nil {
		n.store = n.replica
		n.onClose(n.replica.Close)
	}
	return err
}
