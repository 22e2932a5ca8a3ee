package solana

import (
	"context"
	"crypto/sha256"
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

// Unpayable says why a transfer would fail or lose the money, in words for the payer.
type Unpayable struct {
	Title, Detail string
	// RecipientFault, if set, is what the recipient must be told.
	RecipientFault string
}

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

// Transfer is a payment as the chain stood when it was planned. It may leave only after Check.
type Transfer struct {
	Terms
	Network Network
	// Quoted is set if Units has just been worked out from the price of SOL.
	Quoted bool
	// Slot is when the recipient held RecipientBalance. The payment can only come later.
	Slot, RecipientBalance uint64
	Handout
	// EarlierIdle is set if the earlier handout's payer has sent nothing since, and EarlierSpent if
	// enough has left that wallet to pay for this.
	EarlierIdle, EarlierSpent bool

	earlier                                              *Handout
	payer, recipient, payerTokens, recipientTokens, mint account
}

// Plan reads every account that a transfer touches. Terms without Units are completed: Mint becomes
// this network's, and Units the worth of amount. earlier is the intent's last handout, or nil.
func (c *Client) Plan(ctx context.Context, t Terms, amount money.Micros, payer string, earlier *Handout) (*Transfer, error) {
	if payer == t.Recipient {
		return nil, &Unpayable{Title: "Cannot pay yourself", Detail: "This is the wallet that would receive the money. Pay from another one."}
	}
	if t.Sender != "" && payer != t.Sender {
		return nil, &Unpayable{Title: "Wrong wallet", Detail: "Only the wallet " + address.Mask(t.Sender) + " can sign this transfer."}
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
	if earlier != nil {
		keys = append(keys, key(earlier.Payer), Holding{earlier.Payer, t.Mint}.Account())
	}
	found, slot, err := c.readAccounts(ctx, keys...)
	if err != nil {
		return nil, err
	}
	transfer := &Transfer{
		Terms: t, Network: network, Quoted: t.Units == 0, Slot: slot, RecipientBalance: found[3].balance(t.Mint),
		Handout: Handout{Payer: payer, Lamports: found[0].Lamports, Balance: found[2].balance(t.Mint)}, earlier: earlier,
		payer: found[0], recipient: found[1], payerTokens: found[2], recipientTokens: found[3], mint: found[4],
	}
	if transfer.Quoted {
		if transfer.Units, err = c.quote(amount, found[5:7]); err != nil {
			return nil, err
		}
	}
	transfer.Amount = transfer.Units
	if earlier != nil {
		holds := found[8].balance(t.Mint)
		transfer.EarlierIdle = found[7].Lamports == earlier.Lamports && holds == earlier.Balance
		transfer.EarlierSpent = holds < earlier.Balance && earlier.Balance-holds >= earlier.Amount
	}
	return transfer, nil
}

// Check refuses a transfer that would fail or lose the money, and gives the others their blockhash.
func (c *Client) Check(ctx context.Context, t *Transfer) error {
	if err := t.checkAccounts(); err != nil {
		return err
	}
	if err := c.checkFunds(ctx, t); err != nil {
		return err
	}
	latest, err := c.recentBlockhash(ctx)
	t.Blockhash, t.LastValidBlockHeight = latest.Blockhash.String(), latest.LastValidBlockHeight
	// Asked again soon, a payer gets the very same transaction, which lands once however often it is signed.
	if e := t.earlier; e != nil && t.EarlierIdle && e.Payer == t.Payer && e.LastValidBlockHeight+reuseBlocks > t.LastValidBlockHeight {
		t.Blockhash, t.LastValidBlockHeight = e.Blockhash, e.LastValidBlockHeight
	}
	return err
}

func (t *Transfer) checkAccounts() error {
	const unusable = "Token account unusable"
	if lost := judgeAccount(t.Recipient, t.recipient).Lost; lost != "" {
		return &Unpayable{"Recipient is not a wallet", "The receiving address " + lost + ", where the money would be lost.", "The address " + lost + "."}
	}
	if !t.payer.isPlain() {
		return &Unpayable{Title: "Invalid account", Detail: "account is a program's or a token account, which cannot pay. Give the wallet's own address."}
	}
	if t.inSOL() {
		return nil
	}
	if !t.mint.isMint(USDCDecimals) {
		return &Unpayable{Title: unusable, Detail: "The network of this service has no USDC. Pay in SOL."}
	}
	if fault := t.recipientTokens.unusable(t.Recipient, t.Mint); fault != "" {
		return &Unpayable{unusable, "The recipient's USDC account " + fault + ", so no USDC can be sent to it.", "Its USDC account " + fault + "."}
	}
	if fault := t.payerTokens.unusable(t.Payer, t.Mint); fault != "" {
		return &Unpayable{Title: unusable, Detail: "This wallet's USDC account " + fault + ". Pay from another wallet, or in SOL."}
	}
	return nil
}

func (c *Client) checkFunds(ctx context.Context, t *Transfer) error {
	minimum, err := c.rentMinimum(ctx, &c.walletRent, 0)
	if err != nil {
		return err
	}
	spent := uint64(signatureFee)
	switch {
	case t.inSOL() && t.recipient.Lamports+t.Units < minimum:
		return &Unpayable{Title: "Amount too small", Detail: fmt.Sprintf("The receiving wallet is new, and Solana's rent minimum for one is %s SOL. Send more, or send USDC.", money.Format(minimum, SOLDecimals))}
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
	if t.Lamports != spent && t.Lamports < spent+minimum {
		return tooLittle("SOL", SOLDecimals, spent+minimum, t.Lamports, ", with fees and rent")
	}
	return nil
}

func tooLittle(symbol string, decimals int, needed, held uint64, including string) error {
	return &Unpayable{Title: "Insufficient funds", Detail: fmt.Sprintf("This takes %s %s%s, and the wallet has %s.",
		money.Format(needed, decimals), symbol, including, money.Format(held, decimals))}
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
