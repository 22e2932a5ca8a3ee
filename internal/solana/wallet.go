package solana

import (
	"context"
	"slices"

	sol "github.com/gagliardetto/solana-go"

	"tipstack/internal/address"
)

// sinks are addresses at which money is lost on every network.
var sinks = []string{
	sol.SystemProgramID.String(), "1nc1nerator11111111111111111111111111111111",
	sol.TokenProgramID.String(), sol.Token2022ProgramID.String(), sol.SPLAssociatedTokenAccountProgramID.String(),
	address.SOLMint, mainnet.USDC, devnet.USDC,
}

// Wallet is what can be told of an address that is to receive money.
type Wallet struct {
	// Lost says why money sent there would be lost, and is empty if nothing shows that it would.
	Lost string
	// OffCurve is set if no private key has this address. A multisig's vault is such, and so are most typos.
	OffCurve bool

	// The rest is from the chain.
	Unused bool
	// TokenFault says what is wrong with its USDC account, or is empty.
	TokenFault     string
	Lamports, USDC uint64
}

// JudgeAddress tells what it can without the chain. The address must have passed address.Check.
func JudgeAddress(wallet string) Wallet {
	w := Wallet{OffCurve: !key(wallet).IsOnCurve()}
	if slices.Contains(sinks, wallet) {
		w.Lost = "is a program, a mint or a burn address"
	}
	return w
}

// InspectWallet is JudgeAddress, with what the chain says added. With an error it returns what the address alone shows.
func (c *Client) InspectWallet(ctx context.Context, wallet string) (Wallet, error) {
	network, err := c.Network(ctx)
	if err != nil {
		return JudgeAddress(wallet), err
	}
	found, err := c.readAccounts(ctx, key(wallet), Holding{wallet, network.USDC}.Account())
	if err != nil {
		return JudgeAddress(wallet), err
	}
	own, tokens := found[0], found[1]
	w := judgeAccount(wallet, own)
	w.Unused, w.TokenFault, w.Lamports = own.Lamports == 0 && tokens.Lamports == 0, tokens.unusable(wallet, network.USDC), own.Lamports
	if tokens.belongsTo(wallet, network.USDC) {
		w.USDC = tokens.balance(network.USDC)
	}
	return w, nil
}

func judgeAccount(wallet string, a account) Wallet {
	w := JudgeAddress(wallet)
	switch {
	case w.Lost != "" || a.isPlain():
	case a.Executable:
		w.Lost = "is a program"
	case a.Owner == sol.TokenProgramID || a.Owner == sol.Token2022ProgramID:
		w.Lost = "is a token account or a mint"
	default:
		w.Lost = "is an account that a program keeps for itself, such as a multisig's own account in place of its vault"
	}
	return w
}
