package solana

import (
	"context"
	"slices"
)

// readsPerLook bounds the transactions that are read from one list while a payer waits.
const readsPerLook = 5

// Handout is what is remembered of a transaction that was handed to a payer.
type Handout struct {
	Payer  string
	Amount uint64
	// Lamports and Balance are what the payer held then: in SOL, and in the token of the terms.
	Lamports, Balance uint64
	// Slot is the slot of Balance, and RecipientBalance what the recipient held. Format 2 stored neither.
	Slot, RecipientBalance uint64
	Blockhash              string
	LastValidBlockHeight   uint64
}

// earlierPayer is somebody who was handed a transaction for the same intent, with what they hold now.
type earlierPayer struct {
	Handout
	lamportsNow uint64
	balanceNow  Balance
}

// idle reports whether the payer has sent nothing since the handout.
func (e earlierPayer) idle() bool {
	return e.lamportsNow == e.Lamports && e.balanceNow.Units == e.Balance
}

// EarlierPayersIdle reports whether the balances of all earlier payers show that they have sent nothing.
func (t *Transfer) EarlierPayersIdle() bool {
	return !slices.ContainsFunc(t.earlier, func(e earlierPayer) bool { return !e.idle() })
}

// Sighting is a transaction that brought money under a reference.
type Sighting struct {
	Signature string
	Arrival
}

// Evidence is what the chain shows of earlier payments for an intent.
type Evidence struct {
	Seen []Sighting
	// Unread has the successful transactions that may be the payment, and that no server can show yet.
	Unread []string
	// MoneyMissing is set if an earlier payer's money has left, and no transaction shows where it went.
	MoneyMissing bool
}

// search gathers the evidence for one transfer.
type search struct {
	Evidence
	chain    *Client
	transfer *Transfer
	// read has nil for a transaction that could not be read.
	read map[string]*Landed
}

// LookBack searches for an earlier payment of a planned transfer in three ways, because each can lag:
// in the list of its reference, by the hinted signature if there is one, and in the earlier payers' wallets.
func (c *Client) LookBack(ctx context.Context, t *Transfer, hint string) (Evidence, error) {
	s := &search{chain: c, transfer: t, read: map[string]*Landed{}}
	listing, err := c.ListEverywhere(ctx, Paying, Query{Address: t.Reference, Most: readsPerLook})
	if err != nil {
		return Evidence{}, err
	}
	candidates := slices.DeleteFunc(listing.Entries, Status.Failed)
	candidates = candidates[:min(len(candidates), readsPerLook)]
	if succeeded, err := c.succeeded(ctx, hint); err != nil {
		return Evidence{}, err
	} else if succeeded {
		candidates = append(candidates, Status{Signature: hint})
	}
	for _, candidate := range candidates {
		if landed, err := s.readOnce(ctx, candidate.Signature); err != nil {
			return Evidence{}, err
		} else if landed == nil && !slices.Contains(s.Unread, candidate.Signature) {
			s.Unread = append(s.Unread, candidate.Signature)
		}
	}
	for _, payer := range t.earlier {
		if err := s.traceMoney(ctx, payer); err != nil {
			return Evidence{}, err
		}
	}
	return s.Evidence, nil
}

// succeeded reports whether any server knows a signature as that of a successful transaction.
func (c *Client) succeeded(ctx context.Context, signature string) (bool, error) {
	if signature == "" {
		return false, nil
	}
	answers, err := askEverywhere(ctx, c, Paying, getSignatureStatuses, func(ctx context.Context, one *Client) ([]*Status, error) {
		return one.Statuses(ctx, []string{signature})
	})
	return slices.ContainsFunc(answers, func(s []*Status) bool { return s[0] != nil && !s[0].Failed() }), err
}

// readOnce reads a transaction, and notes it as seen if it brought money under the reference.
func (s *search) readOnce(ctx context.Context, signature string) (*Landed, error) {
	if landed, known := s.read[signature]; known {
		return landed, nil
	}
	landed, err := s.chain.TransactionAnywhere(ctx, Paying, signature)
	if s.read[signature] = landed; landed != nil {
		if arrival := landed.Arrival(s.transfer.Terms); arrival.Units > 0 {
			s.Seen = append(s.Seen, Sighting{signature, arrival})
		}
	}
	return landed, err
}

// traceMoney sets MoneyMissing if a payer's balance has changed in a way that a payment would explain,
// and the transactions that can be read do not.
func (s *search) traceMoney(ctx context.Context, payer earlierPayer) error {
	holding := Holding{payer.Payer, s.transfer.Mint}
	recipientGained := payer.Slot != 0 && int64(s.transfer.RecipientBalance-payer.RecipientBalance) >= int64(payer.Amount)
	looksPaid := func() bool {
		unexplained := int64(payer.balanceNow.Units - payer.Balance)
		for _, landed := range s.read {
			if landed != nil && landed.Slot > payer.Slot && landed.Slot <= payer.balanceNow.Slot {
				m, _ := landed.Movement(holding)
				unexplained -= int64(m.After - m.Before)
			}
		}
		// Money that came in meanwhile can hide the fall, but then the recipient's gain shows the payment.
		return unexplained <= -int64(payer.Amount) || unexplained != 0 && recipientGained
	}
	if payer.Slot != 0 && looksPaid() {
		listing, err := s.chain.ListEverywhere(ctx, Paying, Query{Address: holding.Account().String(), From: payer.Slot + 1, Most: 2 * readsPerLook})
		if err != nil {
			return err
		}
		for _, entry := range listing.Entries[:min(len(listing.Entries), 2*readsPerLook)] {
			if _, err := s.readOnce(ctx, entry.Signature); err != nil {
				return err
			}
		}
	}
	s.MoneyMissing = s.MoneyMissing || looksPaid()
	return nil
}
