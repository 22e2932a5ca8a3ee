package solana

import (
	"cmp"
	"slices"

	sol "github.com/gagliardetto/solana-go"

	"tipstack/internal/address"
)

// Landed is a transaction as getTransaction reports it. What it did holds for as long as its slot does.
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

// Arrival goes by balances, not by instructions, because wallets add their own.
func (l *Landed) Arrival(t Terms) Arrival {
	before, after := l.Balances(Holding{t.Recipient, t.Mint})
	if l.Meta.Err != nil || after <= before || !slices.Contains(l.keys, key(t.Reference)) {
		return Arrival{}
	}
	loss := func(wallet string) int64 {
		had, has := l.Balances(Holding{wallet, t.Mint})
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
	payer := slices.MaxFunc(l.signers, func(a, b sol.PublicKey) int { return cmp.Compare(loss(a.String()), loss(b.String())) })
	return Arrival{payer.String(), after - before}
}

// Balances are those of a holding before and after the transaction.
func (l *Landed) Balances(h Holding) (before, after uint64) {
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
