package creator

import (
	"cmp"
	"time"

	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/internal/address"
	"tipstack/persistence"
)

// lateAfter is how long after its quote SOL may land and still be taken at that price without remark.
const lateAfter = 5 * time.Minute

// reportPayment takes the word of the chain. It may be repeated.
func (c creator) reportPayment(t *turn.Turn, m *pb.ReportPayment) error {
	p := new(pb.Payment)
	found, err := t.Get(persistence.PaymentKey(t.From.Id, m.IntentId), p)
	switch {
	case err != nil:
		return err
	case !found || m.GiveUp && p.Payout == nil && p.State != pb.Payment_CONFIRMED:
		c.forgetPayment(t, m.IntentId)
		return nil
	case m.State == pb.Payment_UNPAID:
		if m.GiveUp {
			t.Delete(persistence.WatchKey(m.IntentId))
		}
		c.release(t, p, m.Signature)
		return nil
	case p.Terms == nil, p.State == pb.Payment_CONFIRMED && (m.Signature == p.Signature || m.Units == 0):
		return nil
	}

	spent := new(pb.Spent)
	if used, err := t.Get(persistence.SignatureKey(m.Signature), spent); err != nil {
		return err
	} else if used && spent.Covers(p.Terms) {
		c.release(t, p, m.Signature)
		return pb.ErrSignatureUsed
	}
	received := cmp.Or(m.Units, p.Terms.Units)
	quote := quotePaid(p, m.Sender, received)
	switch {
	case m.State == pb.Payment_CONFIRMED:
		return c.settle(t, p, m, received, quote, spent)
	case quote == nil:
		c.release(t, p, m.Signature)
	case p.State == pb.Payment_UNPAID:
		p.State, p.Signature = pb.Payment_PROCESSING, m.Signature
		c.storePayment(t, p)
		t.Nudge(m.IntentId, m.Signature)
	}
	return nil
}

// release stops waiting for a transaction that will not pay, or given no signature, for any.
func (c creator) release(t *turn.Turn, p *pb.Payment, signature string) {
	seen := p.State == pb.Payment_PROCESSING && cmp.Or(signature, p.Signature) == p.Signature
	hinted := p.Hint != "" && cmp.Or(signature, p.Hint) == p.Hint
	if seen {
		p.State, p.Signature = pb.Payment_UNPAID, ""
	}
	if hinted {
		p.Hint = ""
	}
	if seen || hinted {
		c.storePayment(t, p)
	}
}

// quotePaid is the highest quote that an amount covers, or nil if the transfer does not pay the intent.
func quotePaid(p *pb.Payment, sender string, received uint64) (paid *pb.Quote) {
	if p.State == pb.Payment_CONFIRMED || p.Terms.Sender != "" && sender != p.Terms.Sender {
		return nil
	}
	for _, q := range quotesOf(p) {
		if q.Units <= received && q.Units >= paid.GetUnits() {
			paid = q
		}
	}
	return paid
}

// settle spends the signature in the batch that records its money, so that happens once. The watch
// stays, since a second payment may follow.
func (c creator) settle(t *turn.Turn, p *pb.Payment, m *pb.ReportPayment, received uint64, quote *pb.Quote, spent *pb.Spent) error {
	if t.Format() < 2 { // a node of format 1 expects the watch to end with the payment
		t.Delete(persistence.WatchKey(p.Intent.Id))
		t.Put(persistence.SignatureKey(m.Signature), pb.OK)
		received = quote.GetUnits()
	} else {
		spent.Holdings = append(spent.Holdings, p.Terms.Holding())
		t.Put(persistence.SignatureKey(m.Signature), spent)
	}
	if p.Payout != nil && cmp.Or(p.Terms.Sender, m.Sender) == m.Sender {
		c.totals().WithdrawnMicros += int64(received)
		if t.Format() >= 2 {
			p.SentUnits += received
		}
	}
	if quote == nil {
		c.recordReceipt(t, p, m, received)
		c.release(t, p, m.Signature)
		c.storePayment(t, p)
		return nil
	}
	p.State, p.Signature, p.Terms.Units = pb.Payment_CONFIRMED, m.Signature, quote.Units
	p.Quotes, p.Handout, p.Hint, p.HintedAt = nil, nil, "", 0
	c.storePayment(t, p)
	if p.Payout != nil {
		return nil
	}
	tip := &pb.Tip{
		IntentId: p.Intent.Id, AmountMicros: p.Intent.AmountMicros, Mint: p.Intent.Mint, Message: p.Intent.Message, Name: p.Intent.Name, Public: p.Intent.Public,
		Units: quote.Units, Sender: m.Sender, Signature: m.Signature,
		Late: t.Format() >= 2 && p.Terms.Mint == address.SOLMint && m.LandedAt > quote.At+lateAfter.Milliseconds(),
	}
	if received > quote.Units {
		tip.ReceivedUnits = received
	}
	return c.recordTip(t, tip)
}
