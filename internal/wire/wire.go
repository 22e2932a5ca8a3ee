// Package wire writes amounts, times and text as the API's JSON has them.
package wire

import (
	"encoding/json"
	"time"

	"tipstack/internal/address"
	"tipstack/internal/money"
	"tipstack/internal/solana"
)

// Amounts are written as exact decimal JSON numbers, never by way of a float.

func Dollars(micros int64) json.Number { return json.Number(money.Micros(micros).String()) }

// InTokens turns a token's smallest units into whole tokens.
func InTokens(mint string, units uint64) (symbol string, amount json.Number) {
	if mint == address.SOLMint {
		return "SOL", json.Number(money.Format(units, solana.SOLDecimals))
	}
	return "USDC", json.Number(money.Format(units, solana.USDCDecimals))
}

// Timestamp formats Unix milliseconds, and 0 as null.
func Timestamp(ms int64) *string {
	if ms == 0 {
		return nil
	}
	// Package time has a fast way for RFC 3339 alone, which has no fixed milliseconds.
	text := time.UnixMilli(ms).UTC().AppendFormat(make([]byte, 0, 24), time.RFC3339)
	text = append(text[:len(text)-1], '.', byte('0'+ms/100%10), byte('0'+ms/10%10), byte('0'+ms%10), 'Z')
	return new(string(text))
}

// OrNull is null for text that is not set.
func OrNull(text string) *string {
	if text == "" {
		return nil
	}
	return &text
}
