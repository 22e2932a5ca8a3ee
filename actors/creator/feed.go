package creator

import (
	"slices"

	"github.com/google/uuid"
	"google.golang.org/protobuf/proto"

	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/internal/address"
	"tipstack/internal/money"
	"tipstack/persistence"
)

// follow gives a stream the tips after its cursor. The stream asks again whenever the creator's snapshot changes.
func (c creator) follow(t *turn.Turn, m *pb.Follow) (*pb.Feed, error) {
	feed := &pb.Feed{CreatorId: c.Id, Cursor: pb.Cursor(c.LastTipAt), TestTips: c.TestTips}
	if m.Cursor == nil {
		return feed, nil
	}
	page, err := readPage[pb.Tip](c, t, persistence.TipsAfter, 0, m.Cursor)
	feed.Tips, feed.Cursor, feed.HasMore = page.records, page.nextCursor, page.hasMore
	return feed, err
}

// followWithKeyOrOverlay answers the stream of a backend or of an overlay.
func (c creator) followWithKeyOrOverlay(t *turn.Turn, m *pb.Follow) (*pb.Feed, error) {
	if m.Overlay {
		return c.followOverlay(t, m)
	}
	if err := c.checkID(m.CreatorId); err != nil {
		return nil, err
	}
	return c.follow(t, m)
}

// followAsOwner is follow for the dashboard, which also learns the time of the latest receipt.
func (c creator) followAsOwner(t *turn.Turn, m *pb.Follow) (*pb.Feed, error) {
	feed, err := c.follow(t, m)
	if err != nil {
		return nil, err
	}
	latest, err := turn.Scan[pb.TipReceipt](t, persistence.ReceiptsAfter(c.Id, 0).Backward(), 1)
	if len(latest) > 0 {
		feed.ReceiptAt = latest[0].At
	}
	return feed, err
}

func (c creator) listRecentTips(t *turn.Turn, m *pb.ListRecentTips) (*pb.Tips, error) {
	return c.listTips(t, &pb.ListTips{CreatorId: c.Id, Cursor: m.Cursor})
}

// sendTestTip keeps the test tip in the snapshot, where streams find it. It is not stored as a tip, and adds to no
// total.
func (c creator) sendTestTip(t *turn.Turn, _ *pb.SendTestTip) (*pb.Tip, error) {
	if err := c.countManualSend(t); err != nil {
		return nil, err
	}
	const amount = 5 * money.Dollar
	tip := &pb.Tip{
		Id: uuid.NewString(), IntentId: "pi_00000000000000000000000000000000", Test: true, At: t.Now,
		AmountMicros: int64(amount), Units: uint64(amount), Mint: address.USDCMint,
		Sender: "11111111111111111111111111111111", Name: "Test supporter", Message: "This is a test. No money was sent.", Public: true,
	}
	// Recent test tips are kept, because a stream may not have seen them yet. Earlier answers still point at the
	// list, so the list is copied and never edited.
	recent := slices.DeleteFunc(slices.Clone(c.TestTips), func(old *pb.Tip) bool { return t.Until(old.At).Abs() >= manualSends.Window })
	c.TestTips = slices.Concat(recent, []*pb.Tip{tip})
	c.queueWebhooks(t, tip)
	return proto.CloneOf(tip), nil
}
