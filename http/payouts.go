package http

import (
	"context"
	"encoding/json"
	"strings"

	"tipstack/actors"
	"tipstack/actors/pb"
	"tipstack/internal/address"
	"tipstack/internal/failure"
	"tipstack/internal/money"
	"tipstack/internal/solana"
	"tipstack/internal/wire"
)

var payoutStatus = statusWords{"pending", "processing", "completed", "failed"}

// balances returns what a wallet holds. With no wallet it returns zeros, and makes no call.
func (s *Server) balances(r *request, wallet string) (lamports, usdc uint64, err error) {
	if wallet == "" {
		return 0, 0, nil
	}
	if err := s.limit(s.limits.paying, r); err != nil {
		return 0, 0, err
	}
	err = s.onChain(r, func(ctx context.Context, chain *solana.Client) error {
		w, err := chain.InspectWallet(ctx, wallet)
		lamports, usdc = w.Lamports, w.USDC
		return err
	})
	return lamports, usdc, err
}

func (s *Server) balance(r *request) (any, error) {
	earnings, err := ask[*pb.Earnings](s, r, &pb.GetEarnings{})
	if err != nil {
		return nil, err
	}
	lamports, units, err := s.balances(r, earnings.Wallet)
	_, sol := wire.InTokens(address.SOLMint, lamports)
	_, usdc := wire.InTokens(address.USDCMint, units)
	return struct {
		TotalTipsUSD      json.Number            `json:"totalTipsUSD"`
		TotalWithdrawnUSD json.Number            `json:"totalWithdrawnUSD"`
		Balance           json.Number            `json:"balance"`
		Wallet            map[string]json.Number `json:"wallet"`
	}{
		wire.Dollars(earnings.Totals.GetMicros()), wire.Dollars(earnings.Totals.GetWithdrawnMicros()),
		usdc, map[string]json.Number{"SOL": sol, "USDC": usdc},
	}, err
}

type withdrawal struct {
	AmountUSDC  numeric `json:"amountUSDC"`
	Destination string  `json:"destination"`
	// Any of these means that the client wants a bank transfer.
	BankCode, BankName, AccountNumber, AccountName, IBAN, RoutingNumber any
	SnakeBankCode                                                       any `json:"bank_code"`
	SnakeAccountNumber                                                  any `json:"account_number"`
}

func (w *withdrawal) read(wallet string) (*pb.OpenPayout, error) {
	for _, field := range []any{w.BankCode, w.BankName, w.AccountNumber, w.AccountName, w.IBAN, w.RoutingNumber, w.SnakeBankCode, w.SnakeAccountNumber} {
		if field != nil {
			return nil, pb.Fail(failure.BankPayoutsNotOffered, "Send USDC to an exchange or off-ramp instead: give its Solana address as destination.")
		}
	}
	amount, err := money.Parse(w.AmountUSDC.text)
	if err != nil {
		return nil, pb.Fail(failure.InvalidAmount, "amountUSDC: "+err.Error()+".")
	}
	if wallet == "" {
		return nil, actors.ErrNoPayoutWallet
	}
	destination := strings.TrimSpace(w.Destination)
	if err := address.Check(destination); err != nil {
		return nil, pb.Fail(failure.InvalidDestination, "destination: "+err.Error()+".")
	}
	if destination == wallet {
		return nil, pb.Fail(failure.InvalidDestination, "destination is the wallet that the money is in.")
	}
	return &pb.OpenPayout{AmountMicros: int64(amount), Destination: destination}, nil
}

func (s *Server) withdraw(r *request) (any, error) {
	var in withdrawal
	if err := s.bindSession(r, &in); err != nil {
		return nil, err
	}
	user, err := ask[*pb.User](s, r, &pb.GetUser{})
	if err != nil {
		return nil, err
	}
	m, err := in.read(user.Wallet)
	if err != nil {
		return nil, err
	}
	warnings, err := s.vet(r, failure.InvalidDestination, m.Destination)
	if err != nil {
		return nil, err
	}
	_, usdc, err := s.balances(r, user.Wallet)
	if err != nil {
		return nil, err
	}
	if usdc < uint64(m.AmountMicros) {
		return nil, pb.Fail(failure.InsufficientBalance, "The wallet holds "+money.Format(usdc, solana.USDCDecimals)+" USDC.")
	}
	payment, err := ask[*pb.Payment](s, r, m)
	if err != nil {
		return nil, err
	}
	// If this fails, the watch starts with the first transaction, as a tip's does.
	_ = s.onChain(r, func(ctx context.Context, _ *solana.Client) error { return s.Actors.WatchPayout(ctx, payment) })
	return struct {
		payoutJSON
		Warnings []noteJSON `json:"warnings"`
	}{s.showPayout(&pb.Bill{Payment: payment}), warnings}, nil
}

type payoutJSON struct {
	ID          string      `json:"id"`
	Reference   string      `json:"reference"`
	AmountUSDC  json.Number `json:"amountUSDC"`
	SentUSDC    json.Number `json:"sentUSDC"`
	Status      string      `json:"status"`
	Date        *string     `json:"date"`
	Destination string      `json:"destination"`
	TxSignature *string     `json:"txSignature"`
	PayURL      string      `json:"payUrl"`
	CheckoutURL string      `json:"checkoutUrl"`
}

func (s *Server) showPayout(b *pb.Bill) payoutJSON {
	p := b.Payment
	sent := int64(p.SentUnits)
	if p.State == pb.Payment_CONFIRMED {
		sent = max(sent, p.Intent.AmountMicros) // a payout that format 1 stored has no SentUnits
	}
	return payoutJSON{
		ID: p.Intent.Id, Reference: solana.Reference(p.Intent.Id), AmountUSDC: wire.Dollars(p.Intent.AmountMicros), SentUSDC: wire.Dollars(sent),
		Status: payoutStatus.of(b), Date: wire.Timestamp(p.Payout.CreatedAt), Destination: p.Payout.Destination,
		TxSignature: wire.OrNull(p.Signature), PayURL: s.payURL(p.Intent.Id), CheckoutURL: s.checkoutURL(p.Intent),
	}
}

func (s *Server) payoutHistory(r *request) (any, error) {
	list, err := ask[*pb.Payouts](s, r, &pb.ListPayouts{})
	return struct {
		History []payoutJSON `json:"history"`
	}{showAll(list.GetBills(), s.showPayout)}, err
}
