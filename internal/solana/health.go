package solana

import (
	"context"
	"sync"
	"time"

	sol "github.com/gagliardetto/solana-go"
)

const (
	probeEvery   = 5 * time.Minute
	troubleEvery = 10 * time.Second
	probeTimeout = 20 * time.Second
)

// probe is a harmless call of a method that payments need.
type probe struct {
	method string
	params []any
}

// unheardOf is a signature that no transaction has, so a server must consult its history to say so.
var unheardOf = sol.Signature{1, 2, 3}.String()

// findingProbes are of the methods by which a payment is found.
var findingProbes = []probe{
	{getSignaturesForAddress, []any{Reference("probe"), options{"commitment": "confirmed", "limit": 1}}},
	{getTransaction, []any{unheardOf, transactionOptions}},
	{getSignatureStatuses, []any{[]string{unheardOf}, statusOptions}},
}

var allProbes = append([]probe{
	{getMultipleAccounts, []any{[]string{Reference("probe")}, accountOptions}},
	{getLatestBlockhash, []any{options{"commitment": "confirmed"}}},
}, findingProbes...)

// Problem is why payments cannot work, going by the latest calls, or nil. It makes no call.
func (c *Client) Problem() *Unavailable {
	if _, mixed := c.genesis(); mixed != nil {
		return mixed
	}
	var problem *Unavailable
	for _, p := range allProbes {
		if fault := c.faultOfAll(p.method); fault != nil && (problem == nil || fault.Lasting) {
			problem = fault
		}
	}
	return problem
}

// HasPrice is false if the last look at Pyth's accounts found no price that could be used.
func (c *Client) HasPrice() bool { return !c.noPrice.Load() }

// faultOfAll is nil if some server can be counted on for a method. It lasts only if all their faults do.
func (c *Client) faultOfAll(method string) (fault *Unavailable) {
	for _, s := range c.servers {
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

// canFind returns nil if a payment made now could be found. It calls only what is in doubt.
func (c *Client) canFind(ctx context.Context) error {
	_, err := c.finding.get(ctx, 0, func() (none struct{}, _ error) {
		for _, p := range findingProbes {
			if c.faultOfAll(p.method) == nil {
				continue
			}
			if _, err := call[any](ctx, c, Paying, p.method, p.params...); err != nil {
				return none, err
			}
		}
		return none, nil
	})
	return err
}

// Monitor probes the servers at once and then now and again, and logs whether payments can work.
func (c *Client) Monitor(ctx context.Context) {
	said := "nothing"
	for probedAt := (time.Time{}); ctx.Err() == nil; {
		all := time.Since(probedAt) >= probeEvery
		if all {
			probedAt = time.Now()
		}
		c.probe(ctx, all)
		if verdict := c.verdict(); verdict != said && ctx.Err() == nil {
			said = verdict
			c.logVerdict(verdict)
		}
		select {
		case <-ctx.Done():
		case <-time.After(troubleEvery):
		}
	}
}

// probe tries every method on every server, or only those that are in doubt.
func (c *Client) probe(ctx context.Context, all bool) {
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	var probing sync.WaitGroup
	for _, s := range c.servers {
		probing.Go(func() {
			if c.identify(ctx, s) != nil {
				return
			}
			for _, p := range allProbes {
				if all || s.fault(p.method) != nil {
					c.probeOne(ctx, s, p)
				}
			}
		})
	}
	probing.Wait()
	if (all || !c.HasPrice()) && c.Problem() == nil {
		found, _, err := c.accounts(ctx, Found, []sol.PublicKey{priceAccounts[0].address, priceAccounts[1].address})
		if err == nil {
			_, _ = c.quote(1, found) // notes whether there is a price
		}
	}
}

// probeOne waits for room in the budget, but not for a pause to end. The server notes the outcome.
func (c *Client) probeOne(ctx context.Context, s *server, p probe) {
	waiting, cancel := context.WithTimeout(ctx, 2*rateWindow)
	defer cancel()
	if _, err := c.take(waiting, []*server{s}, Found, p.method); err == nil {
		_, _ = send[any](ctx, c, s, p.method, p.params)
	}
}

func (c *Client) verdict() string {
	if problem := c.Problem(); problem != nil {
		return problem.Error()
	}
	if !c.HasPrice() {
		return ErrStalePrice.Error()
	}
	return ""
}

func (c *Client) logVerdict(verdict string) {
	switch verdict {
	case "":
		c.log.Info("payments work", "network", c.KnownNetwork().Name)
	case ErrStalePrice.Error():
		c.log.Warn("payments work in USDC only", "why", verdict)
	default:
		c.log.Error("payments cannot work", "why", verdict)
	}
}
