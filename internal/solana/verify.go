package solana

import (
	"errors"
	"math/big"
	"slices"

	sol "github.com/gagliardetto/solana-go"
)

// landed is a transaction as getTransaction reports it.
type landed struct {
	Transaction [2]string // the content, and the name of its encoding
	Meta        *struct {
		Err                                 any
		PreBalances, PostBalances           []uint64
		PreTokenBalances, PostTokenBalances []tokenBalance
		LoadedAddresses                     struct{ Writable, Readonly []sol.PublicKey }
	}
}

type tokenBalance struct {
	Mint, Owner, ProgramID string
	UITokenAmount          struct{ Amount string }
}

// errUnreadable is no verdict: another server, or the same one later, may say more.
var errUnreadable = errors.New("the transaction cannot be read")

// payer returns who paid the terms in this transaction, or "" if nobody did. It goes by balances,
// not by instructions, because wallets add their own.
func (l *landed) payer(signature string, t Terms) (string, error) {
	transaction, err := sol.TransactionFromBase64(l.Transaction[0])
	if err != nil || l.Meta == nil || len(transaction.Signatures) == 0 || transaction.Signatures[0].String() != signature {
		return "", errUnreadable
	}
	message := transaction.Message
	keys := slices.Concat(message.AccountKeys, l.Meta.LoadedAddresses.Writable, l.Meta.LoadedAddresses.Readonly)
	signed := int(message.Header.NumRequiredSignatures)
	if len(l.Meta.PreBalances) != len(keys) || len(l.Meta.PostBalances) != len(keys) || signed < 1 || signed > len(message.AccountKeys) {
		return "", errUnreadable
	}
	signers := keys[:signed]
	gain := func(wallet sol.PublicKey) *big.Int { return l.gain(keys, wallet, t) }

	// Whatever reaches a wallet in a transaction that it signed may have been its own already.
	if l.Meta.Err != nil || !slices.Contains(keys, key(t.Reference)) || slices.Contains(signers, key(t.Recipient)) ||
		gain(key(t.Recipient)).Cmp(new(big.Int).SetUint64(t.Units)) < 0 {
		return "", nil
	}
	payer := slices.MinFunc(signers, func(a, b sol.PublicKey) int { return gain(a).Cmp(gain(b)) }).String()
	if t.Sender != "" && payer != t.Sender {
		return "", nil
	}
	return payer, nil
}

// gain is how much more of the terms' token a wallet holds after the transaction than before it.
func (l *landed) gain(keys []sol.PublicKey, wallet sol.PublicKey, t Terms) *big.Int {
	before, after := new(big.Int), new(big.Int)
	if !t.inSOL() {
		before, after = holding(l.Meta.PreTokenBalances, wallet, t.Mint), holding(l.Meta.PostTokenBalances, wallet, t.Mint)
	} else if i := slices.Index(keys, wallet); i >= 0 {
		before.SetUint64(l.Meta.PreBalances[i])
		after.SetUint64(l.Meta.PostBalances[i])
	}
	return after.Sub(after, before)
}

func holding(balances []tokenBalance, wallet sol.PublicKey, mint string) *big.Int {
	sum := new(big.Int)
	for _, b := range balances {
		amount, ok := new(big.Int).SetString(b.UITokenAmount.Amount, 10)
		if ok && b.Mint == mint && b.Owner == wallet.String() && b.ProgramID == sol.TokenProgramID.String() {
			sum.Add(sum, amount)
		}
	}
	return sum
}
