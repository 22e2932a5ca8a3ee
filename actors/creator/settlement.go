package creator

import (
	"cmp"
	"slices"
	"time"

	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/internal/address"
	"tipstack/persistence"
)

const (
	// lateAfter is how long after its quote a payment in SOL may land before the tip is marked as late.
	lateAfter = 5 * time.Minute
	// maxUnread bounds a payment's record. One unread transaction is enough to block new ones.
	maxUnread = 8
)

// reportPayment applies what the chain says about one transaction. A payment moves between three states:
//
//	UNPAID     -> PROCESSING  the cluster has confirmed a transaction that pays the intent
//	PROCESSING -> UNPAID      that transaction failed, or was dropped before it was final
//	either     -> CONFIRMED   a transaction that pays the intent is final
//
// The same report may come again, also from another node, and then changes nothing.
func (c creator) reportPayment(t *turn.Turn, m *pb.ReportPayment) error {
	p := new(pb.Payment)
	found, err := t.Get(persistence.PaymentKey(t.From.Id, m.IntentId), p)
	switch {
	case err != nil:
		return err
	case !found: // the creator has been deleted, or the watch has ended already
		c.forgetPayment(t, m.IntentId)
		return nil
	case m.GiveUp:
		return c.endWatch(t, p)
	case m.Extend:
		return extendWatch(t, m.IntentId)
	case m.Unread:
		c.waitUntilRead(t, p, m.Signature)
		return nil
	case m.State == pb.Payment_UNPAID:
		c.stopWaitingFor(t, p, m.Signature)
		return nil
	case p.Terms == nil, p.State == pb.Payment_CONFIRMED && (m.Signature == p.Signature || m.Units == 0):
		return nil
	}

	spent, recorded, err := readSpent(t, m.Signature, p.Terms)
	if err != nil {
		return err
	}
	received := cmp.Or(m.Units, p.Terms.Units)
	quote := quotePaid(p, m.Sender, received)
	switch {
	case recorded && quote != nil && spent.Detail(p.Terms).GetRecovered():
		// A rescan found this payment first and made a receipt of it. So the intent is paid, with no second record.
		spent.Detail(p.Terms).Recovered = false
		t.Put(persistence.SignatureKey(m.Signature), spent)
		c.markPaid(t, p, m.Signature, quote)
	case recorded:
		c.stopWaitingFor(t, p, m.Signature)
		return pb.ErrSignatureUsed
	case m.State == pb.Payment_CONFIRMED:
		return c.settle(t, p, m, received, quote, spent)
	case quote == nil:
		c.stopWaitingFor(t, p, m.Signature)
	case p.State == pb.Payment_UNPAID:
		p.State, p.Signature = pb.Payment_PROCESSING, m.Signature
		c.storePayment(t, p)
		t.Nudge(m.IntentId, m.Signature)
	}
	return nil
}

// waitUntilRead blocks new transactions for an intent until a successful transaction, which may be its
// payment, has been read.
func (c creator) waitUntilRead(t *turn.Turn, p *pb.Payment, signature string) {
	if p.State != pb.Payment_CONFIRMED && len(p.Unread) < maxUnread && !slices.Contains(p.Unread, signature) {
		p.Unread = append(p.Unread, signature)
		c.storePayment(t, p)
		t.Nudge(p.Intent.Id, signature)
	}
}

// stopWaitingFor lets the intent be paid again, because a transaction that blocked it will not pay it.
func (c creator) stopWaitingFor(t *turn.Turn, p *pb.Payment, signature string) {
	seen := p.State == pb.Payment_PROCESSING && signature == p.Signature
	hinted := p.Hint != "" && signature == p.Hint
	if seen {
		p.State, p.Signature = pb.Payment_UNPAID, ""
	}
	if hinted {
		p.Hint = ""
	}
	unread := slices.Index(p.Unread, signature)
	if unread >= 0 {
		p.Unread = slices.Delete(p.Unread, unread, unread+1)
	}
	if seen || hinted || unread >= 0 {
		c.storePayment(t, p)
	}
}

// quotePaid returns the highest quote that the received amount covers. It returns nil if the transfer does
// not pay the intent: it is too small, it is from the wrong sender, or the intent is paid already.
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

// settle records the money of a final transaction: as a tip or a payout if it pays a quote, and otherwise
// as a receipt. The same batch marks the signature as spent, so the money is recorded once. The watch
// stays, since a second payment may follow.
func (c creator) settle(t *turn.Turn, p *pb.Payment, m *pb.ReportPayment, received uint64, quote *pb.Quote, spent *pb.Spent) error {
	spend(t, m.Signature, spent, p.Terms, &pb.SpentDetail{Movement: m.Movement})
	if p.Payout != nil && cmp.Or(p.Terms.Sender, m.Sender) == m.Sender {
		c.totals().WithdrawnMicros += int64(received)
		p.SentUnits += received
	}
	if quote == nil {
		c.recordReceipt(t, p, m, received)
		c.stopWaitingFor(t, p, m.Signature)
		c.storePayment(t, p)
		return nil
	}
	c.markPaid(t, p, m.Signature, quote)
	if p.Payout != nil {
		return nil
	}
	tip := &pb.Tip{
		Id: recordID(m.Signature, p.Terms), IntentId: p.Intent.Id, AmountMicros: p.Intent.AmountMicros, Mint: p.Intent.Mint, Message: p.Intent.Message, Name: p.Intent.Name, Public: p.Intent.Public,
		Units: quote.Units, Sender: m.Sender, Signature: m.Signature,
		Late: p.Terms.Mint == address.SOLMint && m.LandedAt > quote.At+lateAfter.Milliseconds(),
	}
	if received > quote.Units {
		tip.ReceivedUnits = received
	}
	return c.recordTip(t, tip)
}

// markPaid also drops all that was kept only to prevent a second payment.
func (c creator) markPaid(t *turn.Turn, p *pb.Payment, signature string, quote *pb.Quote) {
	p.State, p.Signature, p.Terms.Units = pb.Payment_CONFIRMED, signature, quote.Units
	p.Quotes, p.Handout, p.OtherHandouts, p.Unread, p.Hint, p.HintedAt = nil, nil, nil, nil, "", 0
	c.storePayment(t, p)
}
