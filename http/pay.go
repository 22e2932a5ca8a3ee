package http

import (
	"encoding/json"

	"tipstack/actors/pb"
	"tipstack/internal/failure"
	"tipstack/internal/solana"
	"tipstack/internal/wire"
)

func (s *Server) payURL(intentID string) string { return "solana:" + s.PublicURL + "/pay/" + intentID }

func (s *Server) checkoutURL(intent *pb.Intent) string {
	return s.PublicURL + "/checkout/" + intent.CreatorId + "?intent=" + intent.Id
}

func (s *Server) bill(r *request, hint string) (*pb.Bill, error) {
	return ask[*pb.Bill](s, r, &pb.GetBill{IntentId: r.param("intentId"), Hint: hint})
}

func (s *Server) payLabel(r *request) (any, error) {
	bill, err := s.bill(r, "")
	label := bill.GetCreatorName()
	if s.network().IsDevnet() {
		label += " (devnet)"
	}
	return struct {
		Label string `json:"label"`
		Icon  string `json:"icon"`
	}{label, s.PublicURL + "/assets/icon.svg"}, err
}

type billJSON struct {
	IntentID     string       `json:"intentId"`
	Status       string       `json:"status"`
	TxSignature  *string      `json:"txSignature"`
	AmountUSDC   json.Number  `json:"amountUsdc"`
	AmountRaw    *json.Number `json:"amountRaw"`
	TokenSymbol  string       `json:"tokenSymbol"`
	Message      *string      `json:"message"`
	Destination  *string      `json:"destination"`
	PayURL       string       `json:"payUrl"`
	CheckoutURL  string       `json:"checkoutUrl"`
	ExpiresAt    *string      `json:"expiresAt"`
	Network      *string      `json:"network"`
	UnderWay     bool         `json:"underWay"`
	UnderpaidRaw json.Number  `json:"underpaidRaw"`
	Name         *string      `json:"name"`
	Public       bool         `json:"public"`
}

// statusWords are a route's names for the states of a payment.
type statusWords struct{ unpaid, processing, confirmed, expired string }

var intentStatus = statusWords{"requires_action", "processing", "confirmed", "expired"}

func (w statusWords) of(b *pb.Bill) string {
	switch state := b.Payment.State; {
	case state == pb.Payment_CONFIRMED:
		return w.confirmed
	case state == pb.Payment_PROCESSING:
		return w.processing
	case b.Expired:
		return w.expired
	}
	return w.unpaid
}

func (s *Server) showBill(b *pb.Bill) *billJSON {
	p, intent := b.Payment, b.Payment.Intent
	symbol, raw := wire.InTokens(intent.Mint, p.Terms.GetUnits())
	shown := &billJSON{
		IntentID: intent.Id, Status: intentStatus.of(b), TxSignature: wire.OrNull(p.Signature),
		AmountUSDC: wire.Dollars(intent.AmountMicros), TokenSymbol: symbol, Message: wire.OrNull(intent.Message),
		Destination: wire.OrNull(p.Payout.GetDestination()),
		PayURL:      s.payURL(intent.Id), CheckoutURL: s.checkoutURL(intent), ExpiresAt: wire.Timestamp(intent.ExpiresAt),
		Network: wire.OrNull(s.network().Name), UnderWay: b.UnderWay, Name: wire.OrNull(intent.Name), Public: intent.Public,
	}
	_, shown.UnderpaidRaw = wire.InTokens(intent.Mint, p.UnderpaidUnits)
	if p.Terms != nil {
		shown.AmountRaw = &raw
	}
	return shown
}

func (s *Server) replyBill(b *pb.Bill, err error) (any, error) {
	if err != nil {
		return nil, err
	}
	return s.showBill(b), nil
}

func (s *Server) payStatus(r *request) (any, error) { return s.replyBill(s.bill(r, "")) }

// payHint takes the signature that a client says it paid with. The watcher looks at that transaction first,
// and no second one is handed out while it can land. A hint alone never counts as payment.
func (s *Server) payHint(r *request) (any, error) {
	var in struct {
		Signature string `json:"signature"`
	}
	errSignature := pb.Fail(failure.InvalidSignature, "signature must be a transaction's signature, in base58.")
	if err := r.bind(&in, errSignature); err != nil {
		return nil, err
	}
	if !solana.IsSignature(in.Signature) {
		return nil, errSignature
	}
	return s.replyBill(s.bill(r, in.Signature))
}
