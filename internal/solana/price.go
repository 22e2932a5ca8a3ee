package solana

import (
	"encoding/binary"
	"encoding/hex"
	"errors"
	"time"

	sol "github.com/gagliardetto/solana-go"
	"github.com/shopspring/decimal"

	"tipstack/internal/money"
)

const solUSDFeed = "ef0d8b6fda2ceba41da15d4095d1da392a0d2f8ed0c6c7bc0f4cfac8c280b56d"

// ErrStalePrice refuses to convert dollars to SOL.
var ErrStalePrice = errors.New("there is no fresh SOL price")

// priceAccounts are where Pyth keeps SOL/USD, each with the program that must own it.
var priceAccounts = [2]struct{ address, owner sol.PublicKey }{
	{key("7AviUf9nL62mcxNbQGKm4nKDQnPjswo6c5MX4D57HmyE"), key("rec2HHDDnjLfj4kE7VyEtFA1HPGQLK33259532cRyHp")},
	{key("7UVimffxr9ow1uXYxsr4LHAcV58mLzhmwaeKvJ1pjLiE"), key("rec5EKMGg6MxZYaMdyBfgwp4d5rB9T1VQH5pJv5LtFJ")},
}

// Offsets in Pyth's PriceUpdateV2, which hold when it is fully verified.
const (
	verificationAt, fullyVerified = 40, 1
	feedAt                        = 41
	priceAt                       = 73
	exponentAt                    = 89
	publishedAt                   = 93
	priceUpdateSize               = 134
)

type price struct {
	dollars   decimal.Decimal
	published time.Time
}

func readPrice(a account, owner sol.PublicKey) (price, bool) {
	data := a.content()
	if a.Owner != owner || len(data) != priceUpdateSize || data[verificationAt] != fullyVerified ||
		hex.EncodeToString(data[feedAt:priceAt]) != solUSDFeed {
		return price{}, false
	}
	value, exponent := int64(binary.LittleEndian.Uint64(data[priceAt:])), int32(binary.LittleEndian.Uint32(data[exponentAt:]))
	published := time.Unix(int64(binary.LittleEndian.Uint64(data[publishedAt:])), 0)
	return price{decimal.New(value, exponent), published}, value > 0 && exponent >= -18 && exponent <= 0
}

// quote is what an amount is worth in lamports, given the priceAccounts.
func (c *Client) quote(amount money.Micros, accounts []account) (uint64, error) {
	lamports, err := lamportsFor(amount, accounts, c.now(), c.KnownNetwork().maxPriceAge)
	c.noPrice.Store(err != nil)
	return lamports, err
}

// lamportsFor converts at the fresher of the two prices, and rounds up.
func lamportsFor(amount money.Micros, accounts []account, now time.Time, maxAge time.Duration) (uint64, error) {
	var fresher price
	for i, a := range accounts {
		if p, ok := readPrice(a, priceAccounts[i].owner); ok && now.Sub(p.published).Abs() <= maxAge && p.published.After(fresher.published) {
			fresher = p
		}
	}
	if fresher.published.IsZero() {
		return 0, ErrStalePrice
	}
	lamports, rest := decimal.New(int64(amount), 3).QuoRem(fresher.dollars, 0)
	if !rest.IsZero() {
		lamports = lamports.Add(decimal.NewFromInt(1))
	}
	if !lamports.BigInt().IsInt64() {
		return 0, ErrStalePrice
	}
	return uint64(lamports.IntPart()), nil
}
