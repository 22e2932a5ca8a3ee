package solana

import (
	"bytes"
	"context"
	"encoding/base64"
	"encoding/binary"
	"slices"

	sol "github.com/gagliardetto/solana-go"

	"tipstack/internal/address"
)

// MaxAccounts is how many accounts one call can read besides the chain's clock.
const MaxAccounts = 99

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

// accountOptions asks for no more data than a token account has, plus one byte. An address that a stranger names may hold
// megabytes, and would spoil the reply for everybody in its batch.
var accountOptions = options{"encoding": "base64", "commitment": "confirmed", "dataSlice": options{"offset": 0, "length": tokenAccountSize + 1}}

// account has zero in every field but slot when it does not exist.
type account struct {
	Lamports   uint64
	Owner      sol.PublicKey
	Executable bool
	Data       [2]string // the content, and the name of its encoding

	slot uint64 // when it was so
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

// accounts reads accounts from servers that are current, in as many calls as their limits require.
func (c *Client) accounts(ctx context.Context, p Priority, keys []sol.PublicKey) (all []account, _ error) {
	for len(all) < len(keys) {
		found, err := c.firstAccounts(ctx, p, keys[len(all):])
		if err != nil {
			return nil, err
		}
		all = append(all, found...)
	}
	return all, nil
}

// firstAccounts reads as many of the accounts as the server takes in one call. If the only server that
// answers is behind the chain, it returns that server's accounts together with an error.
func (c *Client) firstAccounts(ctx context.Context, p Priority, keys []sol.PublicKey) (found []account, err error) {
	err = c.ask(ctx, p, getMultipleAccounts, func(s *server) error {
		n := min(len(keys), s.size(getMultipleAccounts)-1)
		asked := slices.Concat(keys[:n], []sol.PublicKey{clockAccount})
		result, err := send[valueList[account]](ctx, c, s, request{getMultipleAccounts, []any{asked, accountOptions}, len(asked)})
		if err != nil {
			return err
		}
		slot := result.Context.Slot
		found = result.Value[:n]
		for i := range found {
			found[i].slot = slot
		}
		return c.judgeLag(s, getMultipleAccounts, slot, chainTime(result.Value[n], slot))
	})
	return found, err
}

// key takes an address that has been checked.
func key(address string) sol.PublicKey { return sol.MustPublicKeyFromBase58(address) }
