package simulation

import (
	"encoding/binary"
	"slices"
	"time"

	sol "github.com/gagliardetto/solana-go"

	"tipstack/internal/address"
	"tipstack/internal/solana"
)

const (
	slotTime  = 215 * time.Millisecond
	firstSlot = 400_000_000
	fee       = 5000
)

// wallet has SOL in its own account and USDC in its token account.
type wallet struct{ own, tokens sol.PublicKey }

func (w wallet) String() string { return w.own.String() }

func (w wallet) account(mint string) sol.PublicKey {
	if mint == address.SOLMint {
		return w.own
	}
	return w.tokens
}

// transaction is a transfer that has landed.
type transaction struct {
	number    int
	signature string
	wire      string
	keys      []sol.PublicKey
	// before and after have the balance of each key: tokens for a token account, and otherwise lamports.
	before, after []uint64

	from, to wallet
	mint     string
	units    uint64
	failed   bool

	slot uint64
	// droppedAt is set if the chain leaves the fork that it is on.
	landedAt, finalAt, droppedAt time.Time
}

func (t *transaction) onChainAt(at time.Time) bool {
	return !t.landedAt.After(at) && (t.droppedAt.IsZero() || t.droppedAt.After(at))
}

// paid reports whether the money has arrived for good.
func (t *transaction) paid() bool { return !t.failed && t.droppedAt.IsZero() }

// chain is the truth. Its user holds the world's lock.
type chain struct {
	began    time.Time
	finality time.Duration
	// owners has the wallet of each token account.
	owners      map[sol.PublicKey]sol.PublicKey
	opening     map[sol.PublicKey]uint64
	byAddress   map[sol.PublicKey][]*transaction // oldest first
	bySignature map[string]*transaction
}

func newChain(finality time.Duration) *chain {
	return &chain{
		began: time.Now(), finality: finality, owners: map[sol.PublicKey]sol.PublicKey{}, opening: map[sol.PublicKey]uint64{},
		byAddress: map[sol.PublicKey][]*transaction{}, bySignature: map[string]*transaction{},
	}
}

func (c *chain) slotAt(at time.Time) uint64 {
	return uint64(at.Sub(c.began.Add(-firstSlot*slotTime)) / slotTime)
}

func (c *chain) timeOf(slot uint64) time.Time {
	return c.began.Add(time.Duration(slot-firstSlot) * slotTime)
}

// newWallet has 100 SOL and 10,000 USDC.
func (c *chain) newWallet() wallet {
	w := wallet{own: sol.PublicKey{0: 7, 31: 7}}
	binary.LittleEndian.PutUint32(w.own[1:], uint32(len(c.opening)))
	w.tokens = solana.Holding{Wallet: w.String(), Mint: address.USDCMint}.Account()
	c.owners[w.tokens], c.opening[w.own], c.opening[w.tokens] = w.own, 100e9, 10_000e6
	return w
}

func (c *chain) balance(account sol.PublicKey, at time.Time) uint64 {
	for _, t := range slices.Backward(c.byAddress[account]) {
		if t.onChainAt(at) {
			return t.after[slices.Index(t.keys, account)]
		}
	}
	return c.opening[account]
}

// build makes a transaction that names what a transfer touches. Its instruction does not matter, since
// the service goes by balances.
func build(from, to wallet, mint string, references ...sol.PublicKey) *sol.Transaction {
	accounts := []*sol.AccountMeta{sol.Meta(from.own).WRITE().SIGNER(), sol.Meta(from.account(mint)).WRITE(), sol.Meta(to.account(mint)).WRITE()}
	for _, reference := range references {
		accounts = append(accounts, sol.Meta(reference))
	}
	built, err := sol.NewTransaction([]sol.Instruction{sol.NewInstruction(sol.SystemProgramID, accounts, nil)}, sol.Hash{1})
	if err != nil {
		panic(err)
	}
	return built
}

// land puts a transfer into the next slot. With dropAfter, it is on a fork that the chain leaves that much later.
func (c *chain) land(built *sol.Transaction, t transaction, dropAfter time.Duration) *transaction {
	t.number, t.slot = len(c.bySignature), c.slotAt(time.Now())+1
	t.landedAt, t.keys = c.timeOf(t.slot), built.Message.AccountKeys
	t.finalAt = t.landedAt.Add(c.finality)
	if dropAfter > 0 && dropAfter < c.finality {
		t.droppedAt = t.landedAt.Add(dropAfter)
	}
	built.Signatures = []sol.Signature{{0: 9, 63: 9}}
	binary.LittleEndian.PutUint32(built.Signatures[0][1:], uint32(t.number))
	t.signature, t.wire = built.Signatures[0].String(), built.MustToBase64()

	for _, key := range t.keys {
		if _, isWallet := c.opening[key]; isWallet {
			for _, earlier := range c.byAddress[key] { // this one is not built on a doomed fork
				if earlier.droppedAt.After(t.landedAt) {
					earlier.droppedAt = t.landedAt
				}
			}
		}
	}
	for _, key := range t.keys {
		before := c.balance(key, t.landedAt)
		after := before
		if key == t.from.own {
			after -= fee
		}
		if key == t.from.account(t.mint) && !t.failed {
			after -= t.units
		}
		if key == t.to.account(t.mint) && !t.failed {
			after += t.units
		}
		t.before, t.after = append(t.before, before), append(t.after, after)
	}
	for _, key := range t.keys {
		c.byAddress[key] = append(c.byAddress[key], &t)
	}
	c.bySignature[t.signature] = &t
	return &t
}
