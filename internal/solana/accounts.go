package solana

import (
	"bytes"
	"context"
	"encoding/base64"
	"encoding/binary"

	sol "github.com/gagliardetto/solana-go"

	"tipstack/internal/address"
)

// MaxAccounts is how many accounts one call can read.
const MaxAccounts = 100

// The layouts of the Token program's accounts.
const (
	tokenAccountSize = 165
	tokenOwnerAt     = 32
	tokenAmountAt    = 64
	tokenStateAt     = 108
	tokenFrozen      = 2

	mintSize       = 82
	mintDecimalsAt = 44
)

// accountOptions cuts off what follows the longest layout. An address that a stranger names may hold
// megabytes, and would spoil the reply for everybody in its batch.
var accountOptions = options{"encoding": "base64", "commitment": "confirmed", "dataSlice": options{"offset": 0, "length": tokenAccountSize + 1}}

// account is the zero value when it does not exist.
type account struct {
	Lamports   uint64
	Owner      sol.PublicKey
	Executable bool
	Data       [2]string // the content, and the name of its encoding
}

func (a account) content() []byte {
	content, _ := base64.StdEncoding.DecodeString(a.Data[0]) // what is damaged is too short to be used
	return content
}

// isPlain is true of a wallet, and of an address that is not in use.
func (a account) isPlain() bool {
	return a.Owner == sol.SystemProgramID && !a.Executable && a.Data[0] == ""
}

func (a account) isTokenAccount() bool {
	return a.Owner == sol.TokenProgramID && len(a.content()) == tokenAccountSize
}

func (a account) isMint(decimals byte) bool {
	data := a.content()
	return a.Owner == sol.TokenProgramID && len(data) == mintSize && data[mintDecimalsAt] == decimals
}

// belongsTo reports whether a token account is a wallet's. Its address does not say: the owner of an
// associated token account can be changed, and phishing does that.
func (a account) belongsTo(wallet, mint string) bool {
	return a.isTokenAccount() && bytes.Equal(a.content()[:tokenOwnerAt], key(mint).Bytes()) &&
		bytes.Equal(a.content()[tokenOwnerAt:tokenAmountAt], key(wallet).Bytes())
}

// unusable says what is wrong with the account at the address of a wallet's token account, or is empty.
func (a account) unusable(wallet, mint string) string {
	switch {
	case a.isPlain(): // not made yet
		return ""
	case !a.belongsTo(wallet, mint):
		return "has been given to another owner"
	case a.content()[tokenStateAt] == tokenFrozen:
		return "is frozen"
	}
	return ""
}

// balance is in tokens for a token account, and otherwise in lamports.
func (a account) balance(mint string) uint64 {
	switch {
	case mint == address.SOLMint:
		return a.Lamports
	case a.isTokenAccount():
		return binary.LittleEndian.Uint64(a.content()[tokenAmountAt:])
	}
	return 0
}

func (c *Client) accounts(ctx context.Context, p Priority, keys []sol.PublicKey) (found []account, slot uint64, err error) {
	result, err := call[inContext[[]account]](ctx, c, p, getMultipleAccounts, keys, accountOptions)
	if err == nil && len(result.Value) != len(keys) {
		err = errNull(getMultipleAccounts)
	}
	return result.Value, result.Context.Slot, err
}

// key takes an address that has been checked.
func key(address string) sol.PublicKey { return sol.MustPublicKeyFromBase58(address) }

// Holding is one wallet's money in one token.
type Holding struct{ Wallet, Mint string }

// Account is the address that holds it: the wallet's own for SOL, or else its associated token account.
func (h Holding) Account() sol.PublicKey {
	if h.Mint == address.SOLMint {
		return key(h.Wallet)
	}
	found, _, _ := sol.FindAssociatedTokenAddress(key(h.Wallet), key(h.Mint)) // fails once in 2^255
	return found
}

// Poll returns the balances of at most MaxAccounts holdings, in one call, and the slot that they are from.
func (c *Client) Poll(ctx context.Context, holdings []Holding) (balances []uint64, slot uint64, err error) {
	keys := make([]sol.PublicKey, len(holdings))
	for i, h := range holdings {
		keys[i] = h.Account()
	}
	found, slot, err := c.accounts(ctx, Background, keys)
	if err != nil {
		return nil, 0, err
	}
	for i, a := range found {
		balances = append(balances, a.balance(holdings[i].Mint))
	}
	return balances, slot, nil
}
