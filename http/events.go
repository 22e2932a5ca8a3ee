package http

import (
	"cmp"
	"encoding/json"
	"strings"

	"tipstack/actors/event"
	"tipstack/actors/pb"
	"tipstack/internal/wire"
)

func (s *Server) sdkEvents(r *request) (any, error) {
	return replyTips(ask[*pb.Tips](s, r, &pb.ListTips{CreatorId: r.query("creatorId"), Since: r.query("since"), Cursor: r.cursor()}))
}

func (s *Server) recentTips(r *request) (any, error) {
	return replyTips(ask[*pb.Tips](s, r, &pb.ListRecentTips{Cursor: r.cursor()}))
}

func replyTips(page *pb.Tips, err error) (any, error) {
	return struct {
		Events     []event.Event `json:"events"`
		NextCursor string        `json:"nextCursor,omitempty"`
		HasMore    bool          `json:"hasMore"`
	}{showAll(page.GetTips(), event.Of), page.GetNextCursor(), page.GetHasMore()}, err
}

type receiptJSON struct {
	ID          string      `json:"id"`
	Kind        string      `json:"kind"`
	IntentID    *string     `json:"intentId"`
	ReceivedRaw json.Number `json:"receivedRaw"`
	ExpectedRaw json.Number `json:"expectedRaw"`
	TokenSymbol string      `json:"tokenSymbol"`
	Sender      string      `json:"sender"`
	TxSignature string      `json:"txSignature"`
	Timestamp   *string     `json:"timestamp"`
	Destination *string     `json:"destination"`
}

// receiptTime is when a receipt was recorded. For a recovered one, which may be days older, it is the chain's time.
func receiptTime(r *pb.TipReceipt) int64 { return cmp.Or(r.LandedAt, r.At) }

func showReceipt(r *pb.TipReceipt) receiptJSON {
	symbol, received := wire.InTokens(r.Mint, r.ReceivedUnits)
	_, expected := wire.InTokens(r.Mint, r.ExpectedUnits)
	return receiptJSON{
		ID: r.Id, Kind: strings.ToLower(r.Kind.String()), IntentID: wire.OrNull(r.IntentId), ReceivedRaw: received, ExpectedRaw: expected,
		TokenSymbol: symbol, Sender: r.Sender, TxSignature: r.Signature, Timestamp: wire.Timestamp(receiptTime(r)), Destination: wire.OrNull(r.Destination),
	}
}

func (s *Server) receipts(r *request) (any, error) {
	page, err := ask[*pb.TipReceipts](s, r, &pb.ListReceipts{Cursor: r.cursor()})
	return struct {
		Receipts   []receiptJSON `json:"receipts"`
		NextCursor string        `json:"nextCursor,omitempty"`
		HasMore    bool          `json:"hasMore"`
	}{showAll(page.GetReceipts(), showReceipt), page.GetNextCursor(), page.GetHasMore()}, err
}

// cursor returns the cursor parameter, or nil if there is none. An empty cursor is different from none: it asks
// for the oldest page.
func (r *request) cursor() *string {
	if !r.URL.Query().Has("cursor") {
		return nil
	}
	return new(r.query("cursor"))
}
