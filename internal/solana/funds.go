package solana

import (
	"context"
	"fmt"

	"tipstack/internal/failure"
	"tipstack/internal/money"
)

const (
	signatureFee = 5000
	// priorityFeeRoom is 0.0001 SOL. Many wallets add a priority fee of their own choice to a transaction.
	priorityFeeRoom = 100_000
)

// Warning says why a transfer may fail in the payer's wallet, although some wallets can send it.
type Warning struct{ Code, Message string }

// checkFunds refuses a transfer that the payer cannot afford, and warns if only the fees are in doubt.
func (c *Client) checkFunds(ctx context.Context, t *Transfer) error {
	minimum, err := c.rentMinimum(ctx, &c.walletRent, 0)
	if err != nil {
		return err
	}
	spent := uint64(signatureFee)
	switch {
	case t.inSOL() && t.recipient.Lamports+t.Units < minimum:
		return &Unpayable{Failure: failure.AmountTooSmall, Detail: fmt.Sprintf("The receiving wallet is new, and Solana's rent minimum for one is %s SOL. Send more, or send USDC.", formatSOL(minimum))}
	case t.inSOL():
		spent += t.Units
	case t.Balance < t.Units:
		return tooLittle("USDC", USDCDecimals, t.Units, t.Balance, "")
	case !t.recipientTokens.isTokenAccount():
		rent, err := c.rentMinimum(ctx, &c.tokenRent, tokenAccountSize)
		if err != nil {
			return err
		}
		spent += rent
	}
	// A wallet may be left empty, or with the rent minimum, but with nothing in between.
	affordable := t.Lamports == spent || t.Lamports >= spent+minimum
	comfortable := spent + minimum + priorityFeeRoom
	switch {
	case !affordable && t.inSOL():
		return tooLittle("SOL", SOLDecimals, spent+minimum, t.Lamports, ", with fees and rent")
	case !affordable:
		t.Warnings = append(t.Warnings, Warning{"no_sol_for_fees", fmt.Sprintf(
			"This wallet has %s SOL, and needs %s for Solana's fees. The transfer works only if your wallet app pays the fees for you.", formatSOL(t.Lamports), formatSOL(comfortable))})
	case t.Lamports < comfortable:
		t.Warnings = append(t.Warnings, Warning{"no_sol_for_priority_fee", fmt.Sprintf(
			"This wallet has just enough SOL. If your wallet app adds a priority fee, as most do, the transfer fails. Add %s SOL to be safe.", formatSOL(comfortable-t.Lamports))})
	}
	return nil
}

func formatSOL(lamports uint64) string { return money.Format(lamports, SOLDecimals) }

func tooLittle(symbol string, decimals int, needed, held uint64, including string) error {
	return &Unpayable{Failure: failure.InsufficientFunds, Detail: fmt.Sprintf("This takes %s %s%s, and the wallet has %s.",
		money.Format(needed, decimals), symbol, including, money.Format(held, decimals))}
}
