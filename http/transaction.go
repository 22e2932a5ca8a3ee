package http

import (
	"context"
	"errors"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	"tipstack/actors"
	"tipstack/actors/pb"
	"tipstack/internal/address"
	"tipstack/internal/failure"
	"tipstack/internal/money"
	"tipstack/internal/ratelimit"
	"tipstack/internal/solana"
)

// handoutLife is how long after a transaction has left that a fall in its payer's balance is taken for it.
const handoutLife = 2 * time.Minute

func (s *Server) payTransaction(r *request) (any, error) {
	var in struct {
		Account string `json:"account"`
	}
	errAccount := pb.Fail(failure.InvalidAccount, "")
	if err := r.bind(&in, errAccount); err != nil {
		return nil, err
	}
	payer := strings.TrimSpace(in.Account)
	if err := address.Check(payer); err != nil {
		return nil, errAccount.Because("account: " + err.Error() + ".")
	}
	r.to.Ip = ratelimit.Key(r.client)
	bill, err := s.bill(r, "")
	if err != nil {
		return nil, err
	}
	if bill.Closed != nil {
		return nil, bill.Closed
	}
	var transfer *solana.Transfer
	err = s.onChain(r, func(ctx context.Context, chain *solana.Client) (err error) {
		transfer, err = s.planTransfer(ctx, chain, r, bill.Payment, bill.Offer, payer)
		return err
	})
	if err != nil {
		return nil, err
	}
	transaction, err := transfer.Transaction()
	return struct {
		Transaction          string `json:"transaction"`
		Message              string `json:"message"`
		Chain                string `json:"chain"`
		LastValidBlockHeight uint64 `json:"lastValidBlockHeight"`
	}{transaction, describe(bill, transfer.Network), transfer.Network.Chain(), transfer.LastValidBlockHeight}, err
}

// describe is what a wallet shows beside the transaction.
func describe(bill *pb.Bill, network solana.Network) string {
	message := "A tip of $" + money.Micros(bill.Payment.Intent.AmountMicros).String() + " for " + bill.CreatorName
	if payout := bill.Payment.Payout; payout != nil {
		message = "A payout to " + payout.Destination
	}
	if network.IsDevnet() {
		return "Devnet test: " + message
	}
	return message
}

// planTransfer returns a transfer whose terms the creator has stored, so that no transaction leaves
// which is not being watched for. If another wallet fixed other terms meanwhile, it plans for those.
func (s *Server) planTransfer(ctx context.Context, chain *solana.Client, r *request, p *pb.Payment, offer *pb.Terms, payer string) (*solana.Transfer, error) {
	t, err := chain.Plan(ctx, actors.TermsOf(p.Intent.Id, offer), money.Micros(p.Intent.AmountMicros), payer, handoutOf(p))
	if err == nil && p.Terms != nil {
		err = s.refuseRepeat(ctx, chain, r, p, t)
	}
	if err == nil {
		err = chain.Check(ctx, t)
	}
	if unpayable, ok := errors.AsType[*solana.Unpayable](err); ok && unpayable.RecipientFault != "" && p.Payout == nil {
		s.tellOfWalletFault(ctx, p.Intent.CreatorId, &pb.ReportWalletFault{Wallet: offer.Recipient, Fault: unpayable.RecipientFault})
	}
	if err != nil {
		return nil, err
	}
	planned := &pb.Terms{Recipient: t.Recipient, Mint: t.Mint, Units: t.Units, Sender: t.Sender}
	fixed, err := ask[*pb.Terms](s, r, &pb.FixTerms{
		IntentId: p.Intent.Id, Terms: planned, Quoted: t.Quoted, Slot: t.Slot, RecipientBalance: t.RecipientBalance,
		Network: &pb.Network{Name: t.Network.Name},
		Handout: &pb.Handout{
			Payer: t.Payer, Units: t.Units, Lamports: t.Lamports, Balance: t.Balance,
			Blockhash: t.Blockhash, LastValidBlockHeight: t.LastValidBlockHeight, NotAlone: p.Terms != nil && p.Handout == nil,
		},
	})
	if err != nil || proto.Equal(fixed, planned) {
		return t, err
	}
	return s.planTransfer(ctx, chain, r, p, fixed, payer)
}

func handoutOf(p *pb.Payment) *solana.Handout {
	h := p.Handout
	if h == nil {
		return nil
	}
	return &solana.Handout{Payer: h.Payer, Amount: h.Units, Lamports: h.Lamports, Balance: h.Balance, Blockhash: h.Blockhash, LastValidBlockHeight: h.LastValidBlockHeight}
}

// refuseRepeat looks whether an earlier transaction has landed. The payer's balances show that first
// and at no cost; the reference's list, which may lag, is asked only if they leave a doubt.
func (s *Server) refuseRepeat(ctx context.Context, chain *solana.Client, r *request, p *pb.Payment, t *solana.Transfer) error {
	if t.EarlierIdle && !p.Handout.GetNotAlone() {
		return nil
	}
	seen, complete, err := chain.Look(ctx, t.Terms)
	if err != nil {
		return err
	}
	explained := false
	for _, one := range seen {
		explained = explained || one.Sender == p.Handout.GetPayer() && one.Units >= p.Handout.GetUnits()
		report := &pb.ReportPayment{IntentId: p.Intent.Id, State: pb.Payment_PROCESSING, Signature: one.Signature, Sender: one.Sender, Units: one.Units}
		if _, err := s.tell(r, report); err != nil && !isKind(err, pb.Refusal_CONFLICT) {
			return err
		}
	}
	if len(seen) > 0 { // the creator judges whether one of them pays
		if bill, err := s.bill(r, ""); err != nil {
			return err
		} else if bill.UnderWay {
			return actors.ErrUnderWay
		}
	}
	if recent := s.Now().Before(time.UnixMilli(p.Handout.GetAt()).Add(handoutLife)); !complete || t.EarlierSpent && !explained && recent {
		return actors.ErrUnderWay
	}
	return nil
}

// tellOfWalletFault changes nothing about the payer's answer. The next refused tip tries again.
func (s *Server) tellOfWalletFault(ctx context.Context, creatorID string, fault *pb.ReportWalletFault) {
	to, err := s.Actors.AccountOf(creatorID)
	if err == nil {
		_, err = actors.Ask[*pb.Done](ctx, s.Actors, to, fault)
	}
	if err != nil {
		s.Log.Warn("a creator was not told that tips cannot reach the wallet", "creator", creatorID, "error", err)
	}
}
