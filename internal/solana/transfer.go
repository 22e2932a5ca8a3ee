package solana

import (
	"context"

	sol "github.com/gagliardetto/solana-go"
	associated "github.com/gagliardetto/solana-go/programs/associated-token-account"
	"github.com/gagliardetto/solana-go/programs/system"
	"github.com/gagliardetto/solana-go/programs/token"

	"tipstack/internal/address"
	"tipstack/internal/failure"
	"tipstack/internal/money"
)

// The number of decimal places of each token.
const (
	SOLDecimals  = 9
	USDCDecimals = 6
)

// Unpayable says why a transfer would fail or lose the money, in words for the payer.
type Unpayable struct {
	Failure failure.Failure
	Detail  string
	// RecipientFault, if set, is what the recipient must be told.
	RecipientFault string
}

func (e *Unpayable) Error() string { return e.Failure.Title + ": " + e.Detail }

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

// Transfer is a payment as the chain stood when it was planned. It may be handed out only after Check.
type Transfer struct {
	Terms
	Network Network
	// Quoted is set if Units has just been worked out from the price of SOL.
	Quoted bool
	// RecipientSlot is when the recipient held RecipientBalance. The payment can only come later.
	RecipientSlot uint64
	Handout
	// Warnings are set by Check.
	Warnings []Warning

	earlier                                              []earlierPayer
	newestValidHeight                                    uint64
	payer, recipient, payerTokens, recipientTokens, mint account
}

// Plan reads every account that a transfer touches. Terms without Units are completed: Mint becomes
// this network's, and Units the worth of amount. earlier has the intent's last handout to each payer, newest first.
func (c *Client) Plan(ctx context.Context, t Terms, amount money.Micros, payer string, earlier []Handout) (*Transfer, error) {
	if payer == t.Recipient {
		return nil, &Unpayable{Failure: failure.CannotPayYourself, Detail: "This is the wallet that would receive the money. Pay from another one."}
	}
	if t.Sender != "" && payer != t.Sender {
		return nil, &Unpayable{Failure: failure.WrongWallet, Detail: "Only the wallet " + address.Mask(t.Sender) + " can sign this transfer."}
	}
	network, err := c.Network(ctx)
	if err == nil {
		err = c.canFind(ctx)
	}
	if err != nil {
		return nil, err
	}
	if t.Units == 0 && !t.inSOL() {
		t.Mint, t.Units = network.USDC, uint64(amount)
	}
	keys := []sol.PublicKey{
		key(payer), key(t.Recipient), Holding{payer, t.Mint}.Account(), Holding{t.Recipient, t.Mint}.Account(), key(t.Mint),
		priceAccounts[0].address, priceAccounts[1].address,
	}
	for _, e := range earlier {
		keys = append(keys, key(e.Payer), Holding{e.Payer, t.Mint}.Account())
	}
	found, err := c.readAccounts(ctx, keys...)
	if err != nil {
		return nil, err
	}
	transfer := &Transfer{
		Terms: t, Network: network, Quoted: t.Units == 0, RecipientSlot: found[3].slot,
		payer: found[0], recipient: found[1], payerTokens: found[2], recipientTokens: found[3], mint: found[4],
	}
	if transfer.Quoted {
		if transfer.Units, err = c.quote(amount, found[5:7]); err != nil {
			return nil, err
		}
	}
	transfer.Handout = Handout{
		Payer: payer, Amount: transfer.Units, Lamports: transfer.payer.Lamports,
		Balance: transfer.payerTokens.balance(t.Mint), Slot: transfer.payerTokens.slot, RecipientBalance: transfer.recipientTokens.balance(t.Mint),
	}
	for i, e := range earlier {
		wallet, tokens := found[7+2*i], found[8+2*i]
		transfer.earlier = append(transfer.earlier, earlierPayer{e, wallet.Lamports, Balance{Slot: tokens.slot, Units: tokens.balance(t.Mint)}})
	}
	return transfer, nil
}

// Check refuses a transfer that would fail or lose the money, and gives any other its blockhash.
func (c *Client) Check(ctx context.Context, t *Transfer) error {
	if err := t.checkAccounts(); err != nil {
		return err
	}
	if err := c.checkFunds(ctx, t); err != nil {
		return err
	}
	latest, err := c.recentBlockhash(ctx)
	t.Blockhash, t.LastValidBlockHeight, t.newestValidHeight = latest.Blockhash.String(), latest.LastValidBlockHeight, latest.LastValidBlockHeight
	// A payer who asks again soon gets the very same transaction. Signed twice, it lands only once, unless
	// the wallet changes it.
	if len(t.earlier) > 0 {
		if e := t.earlier[0]; e.idle() && e.Payer == t.Payer && e.Blockhash != "" && e.LastValidBlockHeight+blockhashLife/2 > t.LastValidBlockHeight {
			t.Blockhash, t.LastValidBlockHeight = e.Blockhash, e.LastValidBlockHeight
		}
	}
	return err
}

// EarlierCanLand reports, after Check, whether the blockhash of the last transaction that was handed out
// is still valid, or expired so lately that the balances which Plan read may not show the transaction.
func (t *Transfer) EarlierCanLand() bool {
	const margin = 25 // blocks
	return len(t.earlier) > 0 && t.earlier[0].Blockhash != "" && t.earlier[0].LastValidBlockHeight+blockhashLife+margin >= t.newestValidHeight
}

func (t *Transfer) checkAccounts() error {
	unusable := failure.TokenAccountUnusable
	if lost := judgeAccount(t.Recipient, t.recipient).Lost; lost != "" {
		return &Unpayable{failure.RecipientIsNotAWallet, "The receiving address " + lost + ", where the money would be lost.", "The address " + lost + "."}
	}
	if !t.payer.isPlain() {
		return &Unpayable{Failure: failure.InvalidAccount, Detail: "account is a program's or a token account, which cannot pay. Give the wallet's own address."}
	}
	if t.inSOL() {
		return nil
	}
	if !t.mint.isMint(USDCDecimals) {
		return &Unpayable{Failure: unusable, Detail: "The network of this service has no USDC. Pay in SOL."}
	}
	if fault := t.recipientTokens.unusable(t.Recipient, t.Mint); fault != "" {
		return &Unpayable{unusable, "The recipient's USDC account " + fault + ", so no USDC can be sent to it.", "Its USDC account " + fault + "."}
	}
	if fault := t.payerTokens.unusable(t.Payer, t.Mint); fault != "" {
		return &Unpayable{Failure: unusable, Detail: "This wallet's USDC account " + fault + ". Pay from another wallet, or in SOL."}
	}
	return nil
}

// Transaction returns the transfer unsigned, in base64.
func (t *Transfer) Transaction() (string, error) {
	payer, recipient := key(t.Payer), key(t.Recipient)
	var instructions []sol.Instruction
	var move sol.Instruction = system.NewTransferInstruction(t.Units, payer, recipient).Build()
	if !t.inSOL() {
		// This also fails the transaction if the token account has been given away since it was read.
		instructions = append(instructions, associated.NewCreateIdempotentInstruction(payer, recipient, key(t.Mint)).Build())
		move = token.NewTransferCheckedInstruction(t.Units, USDCDecimals,
			Holding{t.Payer, t.Mint}.Account(), key(t.Mint), Holding{t.Recipient, t.Mint}.Account(), payer, nil).Build()
	}
	data, err := move.Data()
	if err != nil {
		return "", err
	}
	referenced := sol.NewInstruction(move.ProgramID(), append(move.Accounts(), sol.Meta(key(t.Reference))), data)
	transaction, err := sol.NewTransaction(append(instructions, referenced), sol.MustHashFromBase58(t.Blockhash), sol.TransactionPayer(payer))
	if err != nil {
		return "", err
	}
	return transaction.ToBase64()
}
