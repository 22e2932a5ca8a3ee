package creator

import (
	"github.com/google/uuid"

	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/persistence"
)

// recordReceipt records a transfer that named an intent but did not pay it: the amount was too small,
// or the intent was paid already.
func (c creator) recordReceipt(t *turn.Turn, p *pb.Payment, m *pb.ReportPayment, received uint64) {
	receipt := &pb.TipReceipt{
		Id: uuid.NewString(), Kind: pb.TipReceipt_EXTRA, IntentId: p.Intent.Id, Mint: p.Intent.Mint,
		ReceivedUnits: received, ExpectedUnits: p.Terms.Units, Sender: m.Sender, Signature: m.Signature,
		AmountMicros: p.Intent.AmountMicros, At: c.nextTime(t), Destination: p.Payout.GetDestination(),
	}
	if p.State != pb.Payment_CONFIRMED && received < p.Terms.Units {
		receipt.Kind, p.UnderpaidUnits = pb.TipReceipt_UNDER, p.UnderpaidUnits+received
	}
	t.Put(persistence.ReceiptKey(c.Id, receipt.At), receipt)
}

func (c creator) listReceipts(t *turn.Turn, m *pb.ListReceipts) (*pb.TipReceipts, error) {
	page, err := readPage[pb.TipReceipt](c, t, persistence.ReceiptsAfter, 0, m.Cursor)
	return &pb.TipReceipts{Receipts: page.records, NextCursor: page.nextCursor, HasMore: page.hasMore}, err
}
