package solana

import (
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/money"
)

const maxPriceAge = 180 * time.Second

var priceTime = time.Date(2026, 1, 31, 9, 30, 0, 0, time.UTC)

// update is Pyth's PriceUpdateV2, field by field.
type update struct {
	Discriminator [8]byte
	Authority     [32]byte
	Verification  byte
	Feed          [32]byte
	Price         int64
	Confidence    uint64
	Exponent      int32
	Published     int64
	Rest          [33]byte
}

func quote(t *testing.T, source int, dollars int64, age time.Duration, change func(*update)) account {
	u := update{Verification: 1, Price: dollars * 1e8, Exponent: -8, Published: priceTime.Add(-age).Unix()}
	_, err := hex.Decode(u.Feed[:], []byte(solUSDFeed))
	require.NoError(t, err)
	if change != nil {
		change(&u)
	}
	data, err := binary.Append(nil, binary.LittleEndian, u)
	require.NoError(t, err)
	return account{Owner: priceAccounts[source].owner, Data: [2]string{base64.StdEncoding.EncodeToString(data)}}
}

func TestTheFresherPriceCountsAndLamportsRoundUp(t *testing.T) {
	for fresher := range priceAccounts {
		accounts := make([]account, 2)
		accounts[fresher], accounts[1-fresher] = quote(t, fresher, 300, 179*time.Second, nil), quote(t, 1-fresher, 100, maxPriceAge, nil)
		lamports, err := lamportsFor(money.Dollar, accounts, priceTime, mainnet.maxPriceAge)
		require.NoError(t, err)
		assert.EqualValues(t, 3_333_334, lamports)
	}
}

func TestAPriceThatCannotBeTrustedIsNotUsed(t *testing.T) {
	short := quote(t, 0, 100, 0, nil)
	short.Data[0] = short.Data[0][:160]
	for name, bad := range map[string]account{
		"missing":         {},
		"short":           short,
		"another owner":   quote(t, 1, 100, 0, nil),
		"stale":           quote(t, 0, 100, maxPriceAge+time.Second, nil),
		"from the future": quote(t, 0, 100, -maxPriceAge-time.Second, nil),
		"zero":            quote(t, 0, 0, 0, nil),
		"negative":        quote(t, 0, -100, 0, nil),
		"partly verified": quote(t, 0, 100, 0, func(u *update) { u.Verification = 0 }),
		"another feed":    quote(t, 0, 100, 0, func(u *update) { slices.Reverse(u.Feed[:]) }),
		"a wild exponent": quote(t, 0, 100, 0, func(u *update) { u.Exponent = 1 << 30 }),
	} {
		_, err := lamportsFor(money.Dollar, []account{bad, {}}, priceTime, mainnet.maxPriceAge)
		assert.ErrorIs(t, err, ErrStalePrice, name)
		lamports, err := lamportsFor(money.Dollar, []account{bad, quote(t, 1, 200, maxPriceAge, nil)}, priceTime, mainnet.maxPriceAge)
		assert.NoError(t, err, name)
		assert.EqualValues(t, 5_000_000, lamports, name)
	}
}
