package main

// This file has the checks of other services: the SMTP server, the Solana RPC servers and the certificate authority.

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"strings"
	"time"

	"tipstack/internal/https"
	"tipstack/internal/mail"
	"tipstack/internal/solana"
)

func (c *checkCommand) checkMail(ctx context.Context) (string, error) {
	if c.SMTP == "" {
		if c.MailTo != "" {
			return "", errors.New("--mail-to needs --smtp")
		}
		return "", c.failIfPublic("mails are written as files, not sent: set --smtp")
	}
	relay, err := c.openSMTP(discardLog)
	if err != nil {
		return "", err
	}
	defer func() { _ = relay.Close(ctx) }() // nothing is queued
	finding := "the server accepts a session for the sender; --mail-to tries a whole mail"
	if c.MailTo == "" {
		err = relay.Try(ctx)
	} else {
		finding, err = "the server took a mail for "+c.MailTo, relay.Deliver(ctx, mail.Trial(c.MailTo))
	}
	if err != nil && strings.Contains(err.Error(), "x509:") {
		return "", fmt.Errorf("%w; if the server's certificate is a private one, give it in --smtp-ca-file", err)
	} else if err != nil {
		return "", fmt.Errorf("%w; compare --smtp and --mail-from with what your mail provider says", err)
	}
	return finding, nil
}

// checkChain checks each Solana RPC server. network is the Solana network of the payments in the data folder,
// or "" if there are none yet.
func (c *checkCommand) checkChain(ctx context.Context, network string) {
	if c.SolanaRPC == "" {
		c.report("RPC")("", c.failIfPublic("nothing can be paid: set --solana-rpc"))
		return
	}
	client, err := c.newChainClient(discardLog)
	if err != nil {
		c.report("RPC")("", err)
		return
	}
	for i, found := range client.Examine(ctx) {
		report := c.report(fmt.Sprint("RPC server ", i+1))
		unavailable, _ := errors.AsType[*solana.Unavailable](found.Err)
		switch {
		case unavailable != nil && unavailable.Behind:
			report("", fmt.Errorf("%w; if this host's clock is right, wait for the server to catch up, or use another provider in --solana-rpc", found.Err))
		case found.Err != nil:
			report("", fmt.Errorf("%w; check its URL and key in --solana-rpc, or use another provider", found.Err))
		case network != "" && found.Network != network:
			report("", errors.New(solana.WrongNetwork(found.Network, network)))
		default:
			report("on "+found.Network+", with transaction history and a fresh SOL price", nil)
		}
		for _, limit := range found.Limits {
			report("", warning{errors.New(limit + ": larger calls are split, and use more of its allowance")})
		}
	}
}

// checkCertificate checks the certificate files, or that the certificate authority can be reached. It orders
// no certificate, because a certificate authority limits the number of attempts.
func (c *checkCommand) checkCertificate(ctx context.Context) (string, error) {
	if c.TLSCert != "" {
		files, err := https.OpenFiles(c.TLSCert, c.TLSKey, discardLog)
		if err != nil {
			return "", err
		}
		if err := files.Covers(c.publicHost()); err != nil {
			return "", fmt.Errorf("%w: get one for %s", err, c.publicHost())
		}
		return "good for " + c.publicHost() + " until " + files.Expiry().Format(time.DateOnly), nil
	}
	if host, _, _ := net.SplitHostPort(c.Listen); !c.isLocal() && net.ParseIP(host).IsLoopback() {
		return "", fmt.Errorf("the certificate authority cannot reach %s: use --listen :443", c.Listen)
	}
	addresses, err := net.DefaultResolver.LookupHost(ctx, c.publicHost())
	if err != nil {
		return "", fmt.Errorf("%s has no address (%w): give it an A record that leads to this machine", c.publicHost(), err)
	}
	if err := checkReachable(ctx, c.ACMEDirectory); err != nil {
		return "", fmt.Errorf("the certificate authority does not answer (%w): check --acme-directory, and that https may leave this machine", err)
	}
	return fmt.Sprintf("the certificate authority answers, and will call %s, which must lead to this machine", strings.Join(addresses, " or ")), nil
}

func checkReachable(ctx context.Context, url string) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return err
	}
	reply, err := http.DefaultClient.Do(request)
	if err != nil {
		return err
	}
	defer reply.Body.Close()
	if reply.StatusCode != http.StatusOK {
		return errors.New(reply.Status)
	}
	return nil
}
