package solana

import (
	"context"
	"encoding/base64"
	"encoding/binary"

	sol "github.com/gagliardetto/solana-go"
)

// account is the zero value when it does not exist.
type account struct {
	Lamports uint64
	Owner    sol.PublicKey
	Data     [2]string // the content, and the name of its encoding
}

func (a account) content() []byte {
	content, _ := base64.StdEncoding.DecodeString(a.Data[0]) // what is damaged is too short to be used
	return content
}

func (a account) isTokenAccount() bool {
	return a.Owner == sol.TokenProgramID && len(a.content()) == tokenAccountSize
}

// tokens is the balance of a token account, which follows its mint and its owner.
func (a account) tokens() uint64 {
	if !a.isTokenAccount() {
		return 0
	}
	return binary.LittleEndian.Uint64(a.content()[64:])
}

func (c *Client) accounts(ctx context.Context, keys ...sol.PublicKey) ([]account, error) {
	result, err := required[struct{ Value []account }](ctx, c, "getMultipleAccounts", keys, options{"encoding": "base64", "commitment": "confirmed"})
	if err == nil && len(result.Value) != len(keys) {
		err = errNull("getMultipleAccounts")
	}
	return result.Value, err
}

// key takes an address that has been checked.
func key(address string) sol.PublicKey { return sol.MustPublicKeyFromBase58(address) }

func tokenAccountOf(wallet, mint string) sol.PublicKey {
	found, _, _ := sol.FindAssociatedTokenAddress(key(wallet), key(mint)) // fails once in 2^255
	return found
}

// Balances returns a wallet's lamports, and the USDC in its associated token account, in millionths.
func (c *Client) Balances(ctx context.Context, wallet string) (lamports, usdc uint64, err error) {
	network, err := c.Network(ctx)
	if err != nil {
		return 0, 0, err
	}
	found, err := c.accounts(ctx, key(wallet), tokenAccountOf(wallet, network.USDC))
	if err != nil {
		return 0, 0, err
	}
	return found[0].Lamports, found[1].tokens(), nil
}
