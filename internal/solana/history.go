package solana

import (
	"context"

	sol "github.com/gagliardetto/solana-go"
)

const (
	// MaxListed is how many signatures one call can list, and MaxStatuses how many it can ask about.
	MaxListed   = 1000
	MaxStatuses = 256
)

var (
	transactionOptions = options{"encoding": "base64", "commitment": "confirmed", "maxSupportedTransactionVersion": 1}
	statusOptions      = options{"searchTransactionHistory": true}
)

// Status is where a transaction stands.
type Status struct {
	// Signature is set in a list only.
	Signature          string
	Slot               uint64
	Err                any
	ConfirmationStatus string
}

func (s Status) Failed() bool { return s.Err != nil }

func (s Status) Final() bool { return s.ConfirmationStatus == "finalized" }

// Confirmed is false while only one node has the transaction.
func (s Status) Confirmed() bool { return s.ConfirmationStatus != "processed" }

// Query asks for the transactions that name an address.
type Query struct {
	Address string
	// From is the earliest slot. A signature would not do: a server that lacks it refuses the call.
	From uint64
	// Expect is about how many there are, and sizes the first page.
	Expect int
	// Enough, if set, ends the list early, at the end of a page.
	Enough func([]Status) bool
}

// List returns them newest first. whole is false if it stopped early.
func (c *Client) List(ctx context.Context, p Priority, q Query) (all []Status, whole bool, err error) {
	limit := min(2*q.Expect+50, MaxListed)
	for asked := (options{"commitment": "confirmed", "limit": limit}); ; {
		page, err := call[[]Status](ctx, c, p, getSignaturesForAddress, q.Address, asked)
		if err != nil {
			return nil, false, err
		}
		for _, s := range page {
			if s.Slot < q.From {
				return all, true, nil
			}
			all = append(all, s)
		}
		if len(page) < limit {
			return all, true, nil
		}
		last := page[len(page)-1].Signature
		if last == asked["before"] || q.Enough != nil && q.Enough(all) {
			return all, false, nil
		}
		limit = MaxListed
		asked = options{"commitment": "confirmed", "limit": limit, "before": last}
	}
}

// Statuses takes at most MaxStatuses signatures, and has nil for one that the server does not know.
func (c *Client) Statuses(ctx context.Context, signatures []string) ([]*Status, error) {
	result, err := call[inContext[[]*Status]](ctx, c, Paying, getSignatureStatuses, signatures, statusOptions)
	if err == nil && len(result.Value) != len(signatures) {
		err = errNull(getSignatureStatuses)
	}
	return result.Value, err
}

// Transaction returns nil if the server cannot show it. That is no verdict: another server, or the
// same one later, may.
func (c *Client) Transaction(ctx context.Context, p Priority, signature string) (*Landed, error) {
	l, err := call[*Landed](ctx, c, p, getTransaction, signature, transactionOptions)
	if err != nil || l == nil || !l.decode(signature) {
		return nil, err
	}
	return l, nil
}

// IsSignature reports whether text is 64 bytes in base58.
func IsSignature(text string) bool {
	if len(text) > 88 {
		return false
	}
	_, err := sol.SignatureFromBase58(text)
	return err == nil
}
