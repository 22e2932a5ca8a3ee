package http

import (
	"context"
	"encoding/json"
	"errors"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	"tipstack/actors"
	"tipstack/actors/pb"
	"tipstack/internal/address"
	"tipstack/internal/money"
	"tipstack/internal/solana"
)

// chainPatience bounds how long a request waits for its turn at the RPC server.
const chainPatience = 4 * time.Second

var errNoChain = pb.Refuse(pb.Refusal_UNAVAILABLE, "Payments are not set up",
	"The operator of this service has not given it a Solana RPC server (--solana-rpc).").After(time.Hour)

// onChain runs what needs the RPC server, and words its failures for the client.
func (s *Server) onChain(r *request, use func(context.Context, *solana.Client) error) error {
	if s.Actors.Chain == nil {
		return errNoChain
	}
	ctx, cancel := context.WithTimeout(r.Context(), chainPatience)
	defer cancel()
	err := use(ctx, s.Actors.Chain)
	if unpayable, ok := errors.AsType[*solana.Unpayable](err); ok {
		return pb.Invalid(unpayable.Title, unpayable.Detail)
	}
	if unavailable, ok := errors.AsType[*solana.Unavailable](err); ok {
		return pb.Unavailable("Solana cannot be reached right now. Try again shortly.").After(unavailable.Wait)
	}
	if errors.Is(err, solana.ErrStalePrice) {
		return pb.Refuse(pb.Refusal_UNAVAILABLE, "SOL price unavailable", "There is no SOL price from the last three minutes. Pay in USDC, or try again shortly.").After(30 * time.Second)
	}
	return err
}

func (s *Server) payURL(intentID string) string { return "solana:" + s.PublicURL + "/pay/" + intentID }

func (s *Server) checkoutURL(intent *pb.Intent) string {
	return s.PublicURL + "/checkout/" + intent.CreatorId + "?intent=" + intent.Id
}

func (s *Server) bill(r *request, hint string) (*pb.Bill, error) {
	return ask[*pb.Bill](s, r, &pb.GetBill{IntentId: r.param("intentId"), Hint: hint})
}

func (s *Server) payLabel(r *request) (any, error) {
	bill, err := s.bill(r, "")
	return struct {
		Label string `json:"label"`
		Icon  string `json:"icon"`
	}{bill.GetCreatorName(), s.PublicURL + "/assets/icon.svg"}, err
}

func (s *Server) payTransaction(r *request) (any, error) {
	var in struct {
		Account string `json:"account"`
	}
	errAccount := pb.Invalid("Invalid account", "")
	if err := r.bind(&in, errAccount); err != nil {
		return nil, err
	}
	payer := strings.TrimSpace(in.Account)
	if err := address.Check(payer); err != nil {
		return nil, errAccount.Because("account: " + err.Error() + ".")
	}
	bill, err := s.bill(r, "")
	if err != nil {
		return nil, err
	}
	if bill.Closed != nil {
		return nil, bill.Closed
	}
	transfer, err := s.planTransfer(r, bill.Payment.Intent, bill.Offer, payer)
	if err != nil {
		return nil, err
	}
	transaction, err := transfer.Transaction()
	message := "A tip of $" + money.Micros(bill.Payment.Intent.AmountMicros).String() + " for " + bill.CreatorName
	if payout := bill.Payment.Payout; payout != nil {
		message = "A payout to " + payout.Destination
	}
	return struct {
		Transaction string `json:"transaction"`
		Message     string `json:"message"`
		Chain       string `json:"chain"`
	}{transaction, message, transfer.Chain}, err
}

// planTransfer returns a transfer whose terms the creator has stored, so that no transaction leaves
// which is not being watched for. If another wallet fixed other terms meanwhile, it plans for those.
func (s *Server) planTransfer(r *request, intent *pb.Intent, offer *pb.Terms, payer string) (t *solana.Transfer, err error) {
	err = s.onChain(r, func(ctx context.Context, chain *solana.Client) error {
		t, err = chain.Plan(ctx, actors.TermsOf(intent.Id, offer), money.Micros(intent.AmountMicros), payer)
		return err
	})
	if err != nil {
		return nil, err
	}
	planned := &pb.Terms{Recipient: t.Recipient, Mint: t.Mint, Units: t.Units, Sender: t.Sender}
	fixed, err := ask[*pb.Terms](s, r, &pb.FixTerms{IntentId: intent.Id, Terms: planned})
	if err != nil || proto.Equal(fixed, planned) {
		return t, err
	}
	return s.planTransfer(r, intent, fixed, payer)
}

type billJSON struct {
	IntentID    string       `json:"intentId"`
	Status      string       `json:"status"`
	TxSignature *string      `json:"txSignature"`
	AmountUSDC  json.Number  `json:"amountUsdc"`
	AmountRaw   *json.Number `json:"amountRaw"`
	TokenSymbol string       `json:"tokenSymbol"`
	Message     *string      `json:"message"`
	Destination *string      `json:"destination"`
	PayURL      string       `json:"payUrl"`
	CheckoutURL string       `json:"checkoutUrl"`
	ExpiresAt   *string      `json:"expiresAt"`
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
	symbol, raw := inTokens(intent.Mint, p.Terms.GetUnits())
	shown := &billJSON{
		IntentID: intent.Id, Status: intentStatus.of(b), TxSignature: orNull(p.Signature),
		AmountUSDC: dollars(intent.AmountMicros), TokenSymbol: symbol, Message: orNull(intent.Message),
		Destination: orNull(p.Payout.GetDestination()),
		PayURL:      s.payURL(intent.Id), CheckoutURL: s.checkoutURL(intent), ExpiresAt: timestamp(intent.ExpiresAt),
	}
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

// payHint takes the signature that a client says it paid with. It only has that one looked at first.
func (s *Server) payHint(r *request) (any, error) {
	var in struct {
		Signature string `json:"signature"`
	}
	errSignature := pb.Invalid("Invalid signature", "signature must be a transaction's signature, in base58.")
	if err := r.bind(&in, errSignature); err != nil {
		return nil, err
	}
	if !solana.IsSignature(in.Signature) {
		return nil, errSignature
	}
	return s.replyBill(s.bill(r, in.Signature))
}
