package http

import (
	"context"
	"errors"
	"strings"

	"tipstack/actors"
	"tipstack/actors/pb"
	"tipstack/internal/address"
	"tipstack/internal/failure"
	"tipstack/internal/money"
	"tipstack/internal/ratelimit"
	"tipstack/internal/solana"
)

// payTransaction answers a Solana Pay transaction request.
func (s *Server) payTransaction(r *request) (any, error) {
	var in struct {
		Account  string  `json:"account"`
		Replaces *uint64 `json:"replaces"`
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
	err = s.onChain(r, func(ctx context.Context, _ *solana.Client) (err error) {
		transfer, err = s.Actors.HandOut(ctx, r.to, bill, payer, in.Replaces)
		if unpayable, ok := errors.AsType[*solana.Unpayable](err); ok && unpayable.RecipientFault != "" && bill.Payment.Payout == nil {
			s.tellOfWalletFault(ctx, bill.Payment.Intent.CreatorId, &pb.ReportWalletFault{Wallet: bill.Offer.Recipient, Fault: unpayable.RecipientFault})
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	transaction, err := transfer.Transaction()
	return struct {
		Transaction          string     `json:"transaction"`
		Message              string     `json:"message"`
		Chain                string     `json:"chain"`
		LastValidBlockHeight uint64     `json:"lastValidBlockHeight"`
		Warnings             []noteJSON `json:"warnings"`
	}{
		transaction, describe(bill, transfer), transfer.Network.Chain(), transfer.LastValidBlockHeight,
		showAll(transfer.Warnings, func(w solana.Warning) noteJSON { return noteJSON(w) }),
	}, err
}

// describe is what a wallet shows beside the transaction. It has the warnings too, since a wallet that
// scanned a QR code shows nothing else.
func describe(bill *pb.Bill, transfer *solana.Transfer) string {
	message := "A tip of $" + money.Micros(bill.Payment.Intent.AmountMicros).String() + " for " + bill.CreatorName
	if payout := bill.Payment.Payout; payout != nil {
		message = "A payout to " + payout.Destination
	}
	for _, warning := range transfer.Warnings {
		message += ". " + warning.Message
	}
	if transfer.Network.IsDevnet() {
		return "Devnet test: " + message
	}
	return message
}

// tellOfWalletFault tells a creator that tips cannot reach the wallet. If that fails, the next refused tip tries again.
func (s *Server) tellOfWalletFault(ctx context.Context, creatorID string, fault *pb.ReportWalletFault) {
	to, err := s.Actors.AccountOf(creatorID)
	if err == nil {
		_, err = actors.Ask[*pb.Done](ctx, s.Actors, to, fault)
	}
	if err != nil {
		s.Log.Warn("a creator was not told that tips cannot reach the wallet", "creator", creatorID, "error", err)
	}
}
