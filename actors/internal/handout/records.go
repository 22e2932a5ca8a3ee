package handout

import (
	"slices"

	"tipstack/actors/pb"
	"tipstack/internal/solana"
)

// These convert between a payment's stored record and package solana's types.

func storedTerms(p *pb.Payment, t *solana.Transfer) *pb.Terms {
	terms := &pb.Terms{Recipient: t.Recipient, Mint: t.Mint, Units: t.Units, Sender: t.Sender}
	if t.Reference != solana.Reference(p.Intent.Id) {
		terms.Reference = t.Reference
	}
	return terms
}

func storedHandout(p *pb.Payment, t *solana.Transfer) *pb.Handout {
	return &pb.Handout{
		Payer: t.Payer, Units: t.Units, Lamports: t.Lamports, Balance: t.Balance, Slot: t.Slot, RecipientBalance: t.RecipientBalance,
		Blockhash: t.Blockhash, LastValidBlockHeight: t.LastValidBlockHeight, NotAlone: p.Terms != nil && p.Handout == nil,
	}
}

// earlierHandouts is newest first. Each has the least amount that pays the intent, since a payer may still
// hold a transaction with an earlier quote.
func earlierHandouts(p *pb.Payment) (earlier []solana.Handout) {
	if p.Handout == nil {
		return nil
	}
	for _, h := range slices.Concat([]*pb.Handout{p.Handout}, p.OtherHandouts) {
		least := h.Units
		for _, quote := range p.Quotes {
			least = min(least, quote.Units)
		}
		earlier = append(earlier, solana.Handout{
			Payer: h.Payer, Amount: least, Lamports: h.Lamports, Balance: h.Balance, Slot: h.Slot, RecipientBalance: h.RecipientBalance,
			Blockhash: h.Blockhash, LastValidBlockHeight: h.LastValidBlockHeight,
		})
	}
	return earlier
}
