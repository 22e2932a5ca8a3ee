package solana

import (
	"context"
	"slices"

	sol "github.com/gagliardetto/solana-go"

	"tipstack/internal/address"
)

// Holding is one wallet's money in one token.
type Holding struct{ Wallet, Mint string }

// Account is the address that holds the money: the wallet's own for SOL, or else its associated token account.
func (h Holding) Account() sol.PublicKey {
	if h.Mint == address.SOLMint {
		return key(h.Wallet)
	}
	found, _, _ := sol.FindAssociatedTokenAddress(key(h.Wallet), key(h.Mint)) // fails once in 2^255
	return found
}

// Balance is what a holding's account held at the end of a slot.
type Balance struct {
	Slot, Units uint64
	// Stale is set if the only server that answered is behind the chain. The balance was true at its slot.
	Stale bool
}

// Poll returns the balances of at most MaxAccounts holdings. That takes one call on most servers.
func (c *Client) Poll(ctx context.Context, holdings []Holding) ([]Balance, error) {
	keys := make([]sol.PublicKey, len(holdings))
	for i, h := range holdings {
		keys[i] = h.Account()
	}
	balances := make([]Balance, 0, len(holdings))
	for len(balances) < len(holdings) {
		found, err := c.firstAccounts(ctx, Background, keys[len(balances):])
		if found == nil {
			return nil, err
		}
		for _, a := range found {
			balances = append(balances, Balance{Slot: a.slot, Units: a.balance(holdings[len(balances)].Mint), Stale: err != nil})
		}
	}
	return balances, nil
}

// Movement is what one transaction did to the balance of a holding's account.
type Movement struct {
	Slot          uint64
	Before, After uint64
}

// AddsUp reports whether movements, in the order of their slots, lead from one balance to another with
// no gap. If they do not, a transaction is missing.
func AddsUp(from, to uint64, movements []Movement) bool {
	balance := from
	for len(movements) > 0 {
		// The order within a slot is not known, so one slot's movements are taken together.
		n := slices.IndexFunc(movements, func(m Movement) bool { return m.Slot != movements[0].Slot })
		if n < 0 {
			n = len(movements)
		}
		before, inSlot := balance, movements[:n]
		for _, m := range inSlot {
			balance += m.After - m.Before // wraps around for a fall
		}
		if !slices.ContainsFunc(inSlot, func(m Movement) bool { return m.Before == before }) ||
			!slices.ContainsFunc(inSlot, func(m Movement) bool { return m.After == balance }) {
			return false
		}
		movements = movements[n:]
	}
	return balance == to
}
