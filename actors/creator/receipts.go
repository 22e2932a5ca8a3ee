package creator

import (
	"cmp"

	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/internal/address"
	"tipstack/persistence"
)

// recordReceipt records a transfer that named an intent but did not pay it: the amount was too small,
// or the intent was paid already.
func (c creator) recordReceipt(t *turn.Turn, p *pb.Payment, m *pb.ReportPayment, received uint64) {
	receipt := &pb.TipReceipt{
		Id: recordID(m.Signature, p.Terms), Kind: pb.TipReceipt_EXTRA, IntentId: p.Intent.Id, Mint: p.Intent.Mint,
		ReceivedUnits: received, ExpectedUnits: p.Terms.Units, Sender: m.Sender, Signature: m.Signature,
		AmountMicros: p.Intent.AmountMicros, At: c.nextTime(t), Destination: p.Payout.GetDestination(),
	}
	if p.State != pb.Payment_CONFIRMED && received < p.Terms.Units {
		receipt.Kind, p.UnderpaidUnits = pb.TipReceipt_UNDER, p.UnderpaidUnits+received
	}
	t.Put(persistence.ReceiptKey(c.Id, receipt.At), receipt)
}

// recoverTip records a tip whose intent is gone, as after a restore. The tip's event, webhooks and alert may
// have gone out before, so it becomes a receipt only.
func (c creator) recoverTip(t *turn.Turn, m *pb.RecoverTip) error {
	spent, recorded, err := readSpent(t, m.Signature, m.Terms)
	switch {
	case err != nil:
		return err
	case c.Id == "":
		return errNoCreator
	case recorded:
		return pb.ErrSignatureUsed
	}
	spend(t, m.Signature, spent, m.Terms, &pb.SpentDetail{Movement: m.Movement, Recovered: true})
	receipt := &pb.TipReceipt{
		Id: recordID(m.Signature, m.Terms), Kind: pb.TipReceipt_RECOVERED, Mint: address.SOLMint, ReceivedUnits: m.Terms.Units, ExpectedUnits: m.Terms.Units,
		Sender: m.Terms.Sender, Signature: m.Signature, At: c.nextTime(t), LandedAt: cmp.Or(m.LandedAt, t.Now),
	}
	if m.Terms.Mint != address.SOLMint { // the price of SOL at that time is not known
		receipt.Mint, receipt.AmountMicros = address.USDCMint, int64(m.Terms.Units)
	}
	t.Put(persistence.ReceiptKey(c.Id, receipt.At), receipt)
	return nil
}

func (c creator) listReceipts(t *turn.Turn, m *pb.ListReceipts) (*pb.TipReceipts, error) {
	page, err := readPage[pb.TipReceipt](c, t, persistence.ReceiptsAfter, 0, m.Cursor)
	return &pb.TipReceipts{Receipts: page.records, NextCursor: page.nextCursor, HasMore: page.hasMore}, err
}
