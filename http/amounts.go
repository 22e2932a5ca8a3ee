package http

import (
	"encoding/json"

	"tipstack/internal/address"
	"tipstack/internal/money"
	"tipstack/internal/solana"
)

// Amounts are written as exact decimal JSON numbers, never by way of a float.

func dollars(micros int64) json.Number { return json.Number(money.Micros(micros).String()) }

// inTokens turns a token's smallest units into whole tokens.
func inTokens(mint string, units uint64) (symbol string, amount json.Number) {
	if mint == address.SOLMint {
		return "SOL", json.Number(money.Format(units, solana.SOLDecimals))
	}
	return "USDC", json.Number(money.Format(units, solana.USDCDecimals))
}
