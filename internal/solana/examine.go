package solana

import (
	"context"
	"errors"
	"fmt"
	"sync"
)

// Finding is what one server is like on its own.
type Finding struct {
	Network string
	// Limits says, in words, which calls the server takes only at a smaller size.
	Limits []string
	Err    error
}

// Examine tries each server, in the order given, with every call that payments need, at its full size.
func (c *Client) Examine(ctx context.Context) []Finding {
	alone := make([]*Client, len(c.all))
	for i, s := range c.all {
		alone[i] = c.clientOf(s)
	}
	together := func(try func(*Client)) {
		var trying sync.WaitGroup
		for _, one := range alone {
			trying.Go(func() { try(one) })
		}
		trying.Wait()
	}
	together(func(one *Client) { one.probe(ctx, true) })
	_, mixed := c.genesis()
	// Now that every server has shown its slot, each can be compared with the others.
	together(func(one *Client) {
		if one.Problem() == nil && mixed == nil {
			one.findLimits(ctx)
			one.probeOne(ctx, one.all[0], getLatestBlockhash)
		}
	})

	found := make([]Finding, len(alone))
	for i, one := range alone {
		found[i] = Finding{Network: one.KnownNetwork().Name, Limits: one.all[0].describeLimits()}
		if problem := one.Problem(); problem != nil {
			found[i].Err = problem
		} else if !one.HasPrice() {
			found[i].Err = ErrStalePrice
		} else if found[i].Network == "" {
			found[i].Err = errors.New("it did not answer in time")
		}
	}
	if mixed != nil {
		found[len(found)-1].Err = errors.Join(found[len(found)-1].Err, fmt.Errorf("server %s", mixed.Why))
	}
	return found
}

// findLimits repeats the probes that a client's only server has refused as too large, until their limits are exact.
func (c *Client) findLimits(ctx context.Context) {
	const halvings = 10 // of the largest size, 1000
	s := c.all[0]
	for method := range sizes {
		for n := 0; n < halvings && s.knownSize(method) != 0 && s.knownSize(method) < s.size(method); n++ {
			c.probeOne(ctx, s, method)
		}
	}
}

func (s *server) describeLimits() (limits []string) {
	for _, method := range neededMethods {
		if size := s.knownSize(method); size != 0 {
			limits = append(limits, fmt.Sprintf("%s takes %d at a time, not %d", method, size, sizes[method].most))
		}
	}
	return limits
}
