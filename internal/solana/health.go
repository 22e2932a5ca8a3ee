package solana

import (
	"context"
	"slices"
	"sync"
	"time"

	sol "github.com/gagliardetto/solana-go"
)

const (
	// Every method is probed each probeEvery, a server's lag each lagEvery, and whatever fails each troubleEvery.
	probeEvery   = 5 * time.Minute
	lagEvery     = time.Minute
	troubleEvery = 10 * time.Second
	probeTimeout = 20 * time.Second
)

var (
	// findingMethods are those by which a payment is found, and neededMethods all that payments need.
	findingMethods = []string{getSignaturesForAddress, getTransaction, getSignatureStatuses}
	neededMethods  = append([]string{getMultipleAccounts, getLatestBlockhash}, findingMethods...)
)

// The probes ask about accounts and transactions that do not exist, so a server must consult its history.
// They are as large as the largest real calls.
var probeAccounts, probeSignatures = func() (accounts []sol.PublicKey, signatures []string) {
	for n := range MaxAccounts {
		accounts = append(accounts, sol.PublicKey{1, 2, 3, byte(n)})
	}
	for n := range MaxStatuses {
		signatures = append(signatures, sol.Signature{1, 2, 3, byte(n)}.String())
	}
	return accounts, signatures
}()

// try makes a harmless call of a method, in the way that payments make it.
func (c *Client) try(ctx context.Context, p Priority, method string) (err error) {
	switch method {
	case getMultipleAccounts:
		_, err = c.firstAccounts(ctx, p, probeAccounts)
	case getLatestBlockhash:
		_, err = c.fetchBlockhash(ctx, p)
	case getSignaturesForAddress:
		_, err = c.List(ctx, p, Query{Address: probeAccounts[0].String()})
	case getTransaction:
		_, err = c.Transaction(ctx, p, probeSignatures[0])
	case getSignatureStatuses:
		_, err = c.firstStatuses(ctx, p, probeSignatures)
	}
	return err
}

// Problem is why payments cannot work, going by the latest calls, or nil. It makes no call.
func (c *Client) Problem() *Unavailable {
	if _, mixed := c.genesis(); mixed != nil {
		return mixed
	}
	var problem *Unavailable
	for _, method := range neededMethods {
		if fault := c.faultOfAll(method); fault != nil && (problem == nil || fault.Lasting) {
			problem = fault
		}
	}
	return problem
}

// FaultyServers is the number of servers that are behind the chain, or fail a call that payments need.
func (c *Client) FaultyServers() (n int) {
	for _, s := range c.all {
		if slices.ContainsFunc(neededMethods, func(method string) bool { return s.fault(method) != nil }) {
			n++
		}
	}
	return n
}

// HasPrice is false if the last look at Pyth's accounts found no price that could be used.
func (c *Client) HasPrice() bool { return !c.noPrice.Load() }

// faultOfAll is nil if some server can be counted on for a method. The fault is lasting only if every server's is.
func (c *Client) faultOfAll(method string) (fault *Unavailable) {
	for _, s := range c.all {
		own := s.fault(method)
		if own == nil {
			return nil
		}
		if fault == nil || fault.Lasting && !own.Lasting {
			fault = own
		}
	}
	return fault
}

// canFind returns nil if a payment made now could be found. It calls only the methods that are in doubt.
func (c *Client) canFind(ctx context.Context) error {
	_, err := c.finding.get(ctx, 0, func() (none struct{}, _ error) {
		for _, method := range findingMethods {
			if c.faultOfAll(method) == nil {
				continue
			}
			if err := c.try(ctx, Paying, method); err != nil {
				return none, err
			}
		}
		return none, nil
	})
	return err
}

// Monitor probes the servers until ctx ends, and logs each change in whether payments can work.
func (c *Client) Monitor(ctx context.Context) {
	logged := "nothing"
	for probedAt := (time.Time{}); ctx.Err() == nil; {
		all := time.Since(probedAt) >= probeEvery
		if all {
			probedAt = time.Now()
		}
		c.probe(ctx, all)
		if kind := c.verdictKind(); kind != logged && ctx.Err() == nil {
			logged = kind
			c.logVerdict(c.verdict())
		}
		select {
		case <-ctx.Done():
		case <-time.After(troubleEvery):
		}
	}
}

// probe tries every method on every server, or only what is in doubt.
func (c *Client) probe(ctx context.Context, all bool) {
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	var probing sync.WaitGroup
	for _, s := range c.all {
		probing.Go(func() {
			if c.identify(ctx, s) != nil {
				return
			}
			for _, method := range neededMethods {
				if all || s.fault(method) != nil || method == getMultipleAccounts && s.lagUnknownFor() >= lagEvery {
					c.probeOne(ctx, s, method)
				}
			}
		})
	}
	probing.Wait()
	if (all || !c.HasPrice()) && c.Problem() == nil {
		found, err := c.accounts(ctx, Found, []sol.PublicKey{priceAccounts[0].address, priceAccounts[1].address})
		if err == nil {
			_, _ = c.quote(1, found) // notes whether there is a price
		}
	}
}

// probeOne does not wait for a pause to end. The server notes the outcome.
func (c *Client) probeOne(ctx context.Context, s *server, method string) {
	if !s.paused(method) {
		_ = c.only(s).try(ctx, Found, method)
	}
}

// verdict is why payments do not work in full, or empty.
func (c *Client) verdict() string {
	if problem := c.Problem(); problem != nil {
		return problem.Error()
	}
	if !c.HasPrice() {
		return ErrStalePrice.Error()
	}
	return ""
}

// verdictKind is the verdict without the amount of a server's lag, which changes at every probe.
func (c *Client) verdictKind() string {
	if problem := c.Problem(); problem != nil && problem.Behind {
		return "behind"
	}
	return c.verdict()
}

func (c *Client) logVerdict(verdict string) {
	switch {
	case verdict == "":
		c.log.Info("payments work", "network", c.KnownNetwork().Name)
	case c.Problem() == nil:
		c.log.Warn("payments work in USDC only", "why", verdict)
	default:
		c.log.Error("payments cannot work", "why", verdict)
	}
}
