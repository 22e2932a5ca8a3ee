package solana

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"

	sol "github.com/gagliardetto/solana-go"
	associated "github.com/gagliardetto/solana-go/programs/associated-token-account"
	"github.com/gagliardetto/solana-go/programs/system"
	"github.com/gagliardetto/solana-go/programs/token"

	"tipstack/internal/address"
	"tipstack/internal/money"
)

const (
	SOLDecimals  = 9
	USDCDecimals = 6
	signatureFee = 5000
)

// ErrStalePrice refuses to convert dollars to SOL.
var ErrStalePrice = errors.New("there is no SOL price from the last three minutes")

// Unpayable says why a transfer would fail or lose the money, in words for the payer.
type Unpayable struct{ Title, Detail string }

func (e *Unpayable) Error() string { return e.Title + ": " + e.Detail }

// Terms are what a transaction must do to count as a payment.
type Terms struct {
	Reference, Recipient string
	// Mint is the token on this network, or address.SOLMint for SOL itself.
	Mint  string
	Units uint64
	// Sender is who must pay; empty means anybody.
	Sender string
}

func (t Terms) inSOL() bool { return t.Mint == address.SOLMint }

// Reference is the key by which an intent's payment is found. It does not give away the intent's id.
func Reference(intentID string) string {
	return sol.PublicKey(sha256.Sum256([]byte("tipstack/reference/" + intentID))).String()
}

// Transfer is a payment that the payer can afford.
type Transfer struct {
	Terms
	Chain string

	payer           string
	blockhash       sol.Hash
	newTokenAccount bool
}

// Plan checks a transfer against the chain. Terms without Units are completed first: Mint becomes
// this network's, and Units the worth of amount.
func (c *Client) Plan(ctx context.Context, t Terms, amount money.Micros, payer string) (*Transfer, error) {
	if payer == t.Recipient {
		return nil, &Unpayable{"Cannot pay yourself", "This is the wallet that would receive the money. Pay from another one."}
	}
	if t.Sender != "" && payer != t.Sender {
		return nil, &Unpayable{"Wrong wallet", "Only the wallet " + address.Mask(t.Sender) + " can sign this transfer."}
	}
	network, err := c.Network(ctx)
	if err != nil {
		return nil, err
	}
	if t.Units == 0 && !t.inSOL() {
		t.Mint, t.Units = network.USDC, uint64(amount)
	}
	further := []sol.PublicKey{priceAccounts[0].address, priceAccounts[1].address}
	if !t.inSOL() {
		further = []sol.PublicKey{tokenAccountOf(payer, t.Mint), tokenAccountOf(t.Recipient, t.Mint)}
	}
	found, err := c.accounts(ctx, key(payer), key(t.Recipient), further[0], further[1])
	if err != nil {
		return nil, err
	}
	if t.Units == 0 {
		if t.Units, err = lamportsFor(amount, found[2:], c.now()); err != nil {
			return nil, err
		}
	}
	transfer := &Transfer{Terms: t, Chain: network.Chain, payer: payer, newTokenAccount: !t.inSOL() && !found[3].isTokenAccount()}
	if err := c.checkFunds(ctx, transfer, found[0], found[1], found[2]); err != nil {
		return nil, err
	}
	transfer.blockhash, err = c.recentBlockhash(ctx)
	return transfer, err
}

func (c *Client) checkFunds(ctx context.Context, t *Transfer, payer, recipient, payerTokens account) error {
	if recipient.Owner == sol.TokenProgramID || recipient.Owner == sol.Token2022ProgramID {
		return &Unpayable{"Recipient is not a wallet", "The receiving address is a token account or a mint, where the money would be lost."}
	}
	minimum, err := c.rentMinimum(ctx, &c.walletRent, 0)
	if err != nil {
		return err
	}
	spent := uint64(signatureFee)
	switch {
	case t.inSOL() && recipient.Lamports+t.Units < minimum:
		return &Unpayable{"Amount too small", fmt.Sprintf("The receiving wallet is new, and Solana's rent minimum for one is %s SOL. Send more, or send USDC.", money.Format(minimum, SOLDecimals))}
	case t.inSOL():
		spent += t.Units
	case payerTokens.tokens() < t.Units:
		return tooLittle("USDC", USDCDecimals, t.Units, payerTokens.tokens(), "")
	case t.newTokenAccount:
		rent, err := c.rentMinimum(ctx, &c.tokenRent, tokenAccountSize)
		if err != nil {
			return err
		}
		spent += rent
	}
	// A wallet may be left empty, or with the rent minimum, but with nothing in between.
	if payer.Lamports != spent && payer.Lamports < spent+minimum {
		return tooLittle("SOL", SOLDecimals, spent+minimum, payer.Lamports, ", with fees and rent")
	}
	return nil
}

func tooLittle(symbol string, decimals int, needed, held uint64, including string) error {
	return &Unpayable{"Insufficient funds", fmt.Sprintf("This takes %s %s%s, and the wallet has %s.",
		money.Format(needed, decimals), symbol, including, money.Format(held, decimals))}
}

// Transaction returns the transfer unsigned, in base64.
func (t *Transfer) Transaction() (string, error) {
	payer, recipient := key(t.payer), key(t.Recipient)
	var instructions []sol.Instruction
	if t.newTokenAccount {
		instructions = append(instructions, associated.NewCreateIdempotentInstruction(payer, recipient, key(t.Mint)).Build())
	}
	var move sol.Instruction = system.NewTransferInstruction(t.Units, payer, recipient).Build()
	if !t.inSOL() {
		move = token.NewTransferCheckedInstruction(t.Units, USDCDecimals,
			tokenAccountOf(t.payer, t.Mint), key(t.Mint), tokenAccountOf(t.Recipient, t.Mint), payer, nil).Build()
	}
	data, err := move.Data()
	if err != nil {
		return "", err
	}
	referenced := sol.NewInstruction(move.ProgramID(), append(move.Accounts(), sol.Meta(key(t.Reference))), data)
	transaction, err := sol.NewTransaction(append(instructions, referenced), t.blockhash, sol.TransactionPayer(payer))
	if err != nil {
		return "", err
	}
	return transaction.ToBase64()
}
