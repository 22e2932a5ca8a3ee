// Package event defines the JSON form of a tip, which is the same in the API, the streams and the webhooks.
package event

import (
	"encoding/json"

	"tipstack/actors/pb"
	"tipstack/internal/wire"
)

// Event is a tip as clients see it.
type Event struct {
	EventID     string      `json:"eventId"`
	Type        string      `json:"type"`
	AmountUSDC  json.Number `json:"amountUsdc"`
	AmountRaw   json.Number `json:"amountRaw"`
	TokenSymbol string      `json:"tokenSymbol"`
	Sender      string      `json:"sender"`
	Timestamp   *string     `json:"timestamp"`
	TxSignature string      `json:"txSignature"`
	IntentID    string      `json:"intentId"`
	Message     *string     `json:"message"`
	ReceivedRaw json.Number `json:"receivedRaw"`
	Late        bool        `json:"late"`
	Name        *string     `json:"name"`
	Public      bool        `json:"public"`
	Hidden      bool        `json:"hidden"`
	Cursor      *string     `json:"cursor"`
}

// Of converts a stored tip or a test tip.
func Of(t *pb.Tip) Event {
	symbol, raw := wire.InTokens(t.Mint, t.Units)
	_, received := wire.InTokens(t.Mint, max(t.Units, t.ReceivedUnits))
	e := Event{
		EventID: t.Id, Type: "tip_completed", AmountUSDC: wire.Dollars(t.AmountMicros),
		AmountRaw: raw, ReceivedRaw: received, Late: t.Late, TokenSymbol: symbol, Sender: t.Sender,
		Timestamp: wire.Timestamp(t.At), TxSignature: t.Signature, IntentID: t.IntentId, Message: wire.OrNull(t.Message),
		Name: wire.OrNull(t.Name), Public: t.Public, Hidden: t.Hidden, Cursor: new(pb.Cursor(t.At)),
	}
	if t.Test {
		e.Type, e.Cursor = "tip_test", nil
	}
	return e
}
