package solana

import (
	"cmp"
	"slices"

	sol "github.com/gagliardetto/solana-go"

	"tipstack/internal/address"
)

// Landed is a transaction as getTransaction reports it. If a fork moves it to another slot, it must be read again.
type Landed struct {
	Slot uint64
	// BlockTime is in Unix seconds, and 0 if the server does not know it.
	BlockTime   int64
	Transaction [2]string // the content, and the name of its encoding
	Meta        *struct {
		Err                                 any
		PreBalances, PostBalances           []uint64
		PreTokenBalances, PostTokenBalances []tokenBalance
		LoadedAddresses                     struct{ Writable, Readonly []sol.PublicKey }
	}

	keys, signers []sol.PublicKey
}

type tokenBalance struct {
	AccountIndex           int
	Mint, Owner, ProgramID string
	UITokenAmount          struct {
		Amount uint64 `json:",string"`
	}
}

// decode reports whether the reply is whole, and is of the transaction that was asked for.
func (l *Landed) decode(signature string) bool {
	transaction, err := sol.TransactionFromBase64(l.Transaction[0])
	if err != nil || l.Meta == nil || len(transaction.Signatures) == 0 || transaction.Signatures[0].String() != signature {
		return false
	}
	message := transaction.Message
	l.keys = slices.Concat(message.AccountKeys, l.Meta.LoadedAddresses.Writable, l.Meta.LoadedAddresses.Readonly)
	signed := int(message.Header.NumRequiredSignatures)
	if len(l.Meta.PreBalances) != len(l.keys) || len(l.Meta.PostBalances) != len(l.keys) || signed < 1 || signed > len(message.AccountKeys) {
		return false
	}
	l.signers = l.keys[:signed]
	return true
}

// Named lists the addresses that the transaction names, among which a reference may be.
func (l *Landed) Named() (addresses []string) {
	for _, k := range l.keys {
		addresses = append(addresses, k.String())
	}
	return addresses
}

// Arrival is what a transaction brought to the recipient of some terms. It is the zero value if nothing.
type Arrival struct {
	Sender string
	Units  uint64
}

// Arrival compares balances and ignores instructions, because wallets add instructions of their own.
func (l *Landed) Arrival(t Terms) Arrival {
	before, after := l.balances(Holding{t.Recipient, t.Mint})
	if l.Failed() || after <= before || !slices.Contains(l.keys, key(t.Reference)) {
		return Arrival{}
	}
	loss := func(wallet string) int64 {
		had, has := l.balances(Holding{wallet, t.Mint})
		return int64(had - has) // negative for a gain
	}
	// A multisig's vault signs nothing: a member does, who may even be the recipient.
	if t.Sender != "" && loss(t.Sender) > 0 {
		return Arrival{t.Sender, min(after-before, uint64(loss(t.Sender)))}
	}
	// Whatever reaches a wallet in a transaction that it signed may have been its own already.
	if slices.Contains(l.signers, key(t.Recipient)) {
		return Arrival{}
	}
	byLoss := func(a, b string) int { return cmp.Compare(loss(a), loss(b)) }
	sender := slices.MaxFunc(l.Named()[:len(l.signers)], byLoss)
	if loss(sender) < int64(after-before) {
		// A smart wallet signs nothing either: a relayer does, and pays only the fee.
		sender = slices.MaxFunc(append([]string{sender}, l.owners(t.Mint)...), byLoss)
	}
	return Arrival{sender, after - before}
}

// owners lists the wallets that held a token before the transaction.
func (l *Landed) owners(mint string) (wallets []string) {
	if mint == address.SOLMint {
		return l.Named()
	}
	for _, b := range l.Meta.PreTokenBalances {
		if b.Mint == mint && address.Check(b.Owner) == nil {
			wallets = append(wallets, b.Owner)
		}
	}
	return wallets
}

// Movement is what the transaction did to the one account of a holding that Poll reads. named is false if
// the transaction does not name that account.
func (l *Landed) Movement(h Holding) (_ Movement, named bool) {
	i := slices.Index(l.keys, h.Account())
	if i < 0 {
		return Movement{Slot: l.Slot}, false
	}
	if h.Mint == address.SOLMint {
		return Movement{l.Slot, l.Meta.PreBalances[i], l.Meta.PostBalances[i]}, true
	}
	amount := func(balances []tokenBalance) uint64 {
		if at := slices.IndexFunc(balances, func(b tokenBalance) bool { return b.AccountIndex == i }); at >= 0 {
			return balances[at].UITokenAmount.Amount
		}
		return 0 // the account did not exist
	}
	return Movement{l.Slot, amount(l.Meta.PreTokenBalances), amount(l.Meta.PostTokenBalances)}, true
}

// Failed reports whether the transaction landed with an error.
func (l *Landed) Failed() bool { return l.Meta.Err != nil }

// balances are what a wallet held before and after the transaction, in all its accounts for the token.
func (l *Landed) balances(h Holding) (before, after uint64) {
	if h.Mint != address.SOLMint {
		return sumOf(l.Meta.PreTokenBalances, h), sumOf(l.Meta.PostTokenBalances, h)
	}
	if i := slices.Index(l.keys, key(h.Wallet)); i >= 0 {
		return l.Meta.PreBalances[i], l.Meta.PostBalances[i]
	}
	return 0, 0
}

// sumOf cannot overflow, since a mint's whole supply fits.
func sumOf(balances []tokenBalance, h Holding) (sum uint64) {
	for _, b := range balances {
		if b.Mint == h.Mint && b.Owner == h.Wallet && b.ProgramID == sol.TokenProgramID.String() {
			sum += b.UITokenAmount.Amount
		}
	}
	return sum
}
