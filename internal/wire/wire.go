// Package wire formats amounts, times and text for the API's JSON.
package wire

import (
	"encoding/json"
	"time"

	"tipstack/internal/address"
	"tipstack/internal/money"
	"tipstack/internal/solana"
)

// Dollars converts millionths of a dollar to dollars. The JSON number is exact, because no float is involved.
func Dollars(micros int64) json.Number { return json.Number(money.Micros(micros).String()) }

// InTokens converts an amount in a Solana token's smallest units to an exact number of whole tokens. It also
// returns the token's symbol.
func InTokens(mint string, units uint64) (symbol string, amount json.Number) {
	if mint == address.SOLMint {
		return "SOL", json.Number(money.Format(units, solana.SOLDecimals))
	}
	return "USDC", json.Number(money.Format(units, solana.USDCDecimals))
}

// Timestamp formats Unix milliseconds as RFC 3339 in UTC, always with three decimals. For 0 it returns nil,
// which is null in JSON.
func Timestamp(ms int64) *string {
	if ms == 0 {
		return nil
	}
	// Package time has a fast path only for the plain RFC 3339 layout, so the milliseconds are appended by
	// hand.
	text := time.UnixMilli(ms).UTC().AppendFormat(make([]byte, 0, 24), time.RFC3339)
	text = append(text[:len(text)-1], '.', byte('0'+ms/100%10), byte('0'+ms/10%10), byte('0'+ms%10), 'Z')
	return new(string(text))
}

// OrNull returns nil, which is null in JSON, for empty text.
func OrNull(text string) *string {
	if text == "" {
		return nil
	}
	return &text
}
