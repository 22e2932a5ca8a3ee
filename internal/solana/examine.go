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
	Err     error
}

// Examine tries each server, in the order given, with every call that payments need.
func (c *Client) Examine(ctx context.Context) []Finding {
	found := make([]Finding, len(c.servers))
	var examining sync.WaitGroup
	for i, s := range c.servers {
		examining.Go(func() {
			alone := &Client{perSecond: c.perSecond, http: c.http, log: c.log, now: c.now, servers: []*server{s}}
			alone.probe(ctx, true)
			if found[i].Network = alone.KnownNetwork().Name; alone.verdict() != "" {
				found[i].Err = errors.New(alone.verdict())
			} else if found[i].Network == "" {
				found[i].Err = errors.New("it did not answer in time")
			}
		})
	}
	examining.Wait()
	if _, mixed := c.genesis(); mixed != nil {
		found[len(found)-1].Err = errors.Join(found[len(found)-1].Err, fmt.Errorf("server %s", mixed.Why))
	}
	return found
}
