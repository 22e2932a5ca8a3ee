package solana

import (
	"context"
	"slices"
)

const (
	// readsPerLook keeps a reference that is mentioned a lot from using up the budget.
	readsPerLook = 5
	// reuseBlocks is half of a blockhash's life.
	reuseBlocks = 75
)

// Handout is what is remembered of the last transaction that left for an intent.
type Handout struct {
	Payer  string
	Amount uint64
	// Lamports and Balance are what the payer held then: in SOL, and in the token of the terms.
	Lamports, Balance    uint64
	Blockhash            string
	LastValidBlockHeight uint64
}

// Sighting is a transaction that brought money under a reference.
type Sighting struct {
	Signature string
	Arrival
}

// Look returns the newest arrivals under a reference. complete is false if one could not be read.
func (c *Client) Look(ctx context.Context, t Terms) (seen []Sighting, complete bool, err error) {
	listed, _, err := c.List(ctx, Paying, Query{Address: t.Reference, Enough: func([]Status) bool { return true }})
	listed = slices.DeleteFunc(listed, Status.Failed)
	complete = true
	for _, s := range listed[:min(len(listed), readsPerLook)] {
		landed, err := c.Transaction(ctx, Paying, s.Signature)
		if err != nil {
			return nil, false, err
		}
		if landed == nil {
			complete = false
		} else if arrival := landed.Arrival(t); arrival.Units > 0 {
			seen = append(seen, Sighting{s.Signature, arrival})
		}
	}
	return seen, complete, err
}
