package solana

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	sol "github.com/gagliardetto/solana-go"
)

const (
	// MaxListed is how many signatures one call can list.
	MaxListed = 1000
	// MaxStatuses is how many signatures one call can ask about.
	MaxStatuses = 256
)

var (
	transactionOptions = options{"encoding": "base64", "commitment": "confirmed", "maxSupportedTransactionVersion": 1}
	statusOptions      = options{"searchTransactionHistory": true}
)

// Status is where a transaction stands.
type Status struct {
	// Signature and BlockTime are set in a list only. BlockTime is in Unix seconds, and 0 if it is not known.
	Signature          string
	BlockTime          int64
	Slot               uint64
	Err                any
	ConfirmationStatus string
}

// Failed reports whether the transaction landed with an error. It then moved no money but its fee.
func (s Status) Failed() bool { return s.Err != nil }

// Final reports whether the transaction can no longer be dropped.
func (s Status) Final() bool { return s.ConfirmationStatus == "finalized" }

// Confirmed is false while only one node has the transaction.
func (s Status) Confirmed() bool { return s.ConfirmationStatus != "processed" }

// Query asks for the transactions that name an address.
type Query struct {
	Address string
	// From is the earliest slot. A signature would not do: a server that lacks it refuses the call.
	From uint64
	// Since, if set, ends the list with the first transaction that is older.
	Since time.Time
	// Expect is about how many there are. With Most, it sizes the first page.
	Expect int
	// Most, if set, ends the list early at the end of a page, once it is longer than this.
	Most int
	// Thorough asks for one more page after a short one, since a server may shorten pages without saying so.
	Thorough bool
	// ChainAt, if set, is a recent slot. A server that is well behind it refuses the call.
	ChainAt uint64
}

// Listing is a server's answer to a Query. It can lack any transaction.
type Listing struct {
	// Entries are newest first.
	Entries []Status
	// Cut is set if the list was ended early, because of Query.Most.
	Cut bool
	// FirstSlot is how far back the history of a server that answered goes. Only ListEverywhere sets it.
	FirstSlot uint64
}

// List asks one server.
func (c *Client) List(ctx context.Context, p Priority, q Query) (listing Listing, _ error) {
	asked := options{"commitment": "confirmed"}
	if q.ChainAt > maxSlotsBehind {
		asked["minContextSlot"] = q.ChainAt - maxSlotsBehind
	}
	wanted := MaxListed
	if q.Most > 0 {
		wanted = min(2*q.Expect+50, MaxListed)
	}
	for ; ; wanted = MaxListed {
		page, full, err := c.listPage(ctx, p, q.Address, wanted, asked)
		if err != nil {
			return Listing{}, err
		}
		for _, s := range page {
			if s.Slot < q.From {
				return listing, nil
			}
			listing.Entries = append(listing.Entries, s)
			if s.BlockTime != 0 && s.BlockTime < q.Since.Unix() {
				return listing, nil
			}
		}
		if len(page) == 0 || !full && !q.Thorough {
			return listing, nil
		}
		last := page[len(page)-1].Signature
		if listing.Cut = last == asked["before"] || q.Most > 0 && len(listing.Entries) > q.Most; listing.Cut {
			return listing, nil
		}
		asked["before"] = last
	}
}

// listPage also reports whether the page is as long as was asked for.
func (c *Client) listPage(ctx context.Context, p Priority, address string, wanted int, asked options) (page []Status, full bool, err error) {
	err = c.ask(ctx, p, getSignaturesForAddress, func(s *server) (err error) {
		limit := min(wanted, s.size(getSignaturesForAddress))
		sized := maps.Clone(asked)
		sized["limit"] = limit
		page, err = send[[]Status](ctx, c, s, request{getSignaturesForAddress, []any{address, sized}, limit})
		full = len(page) >= limit
		return err
	})
	return page, full, err
}

// ListEverywhere asks every server thoroughly, and joins the lists of those that answer.
func (c *Client) ListEverywhere(ctx context.Context, p Priority, q Query) (Listing, error) {
	q.Thorough = true
	listings, err := askEverywhere(ctx, c, p, getSignaturesForAddress, func(ctx context.Context, one *Client) (Listing, error) {
		listing, err := one.List(ctx, p, q)
		if err == nil && p != Paying { // a person who waits has no use for it
			listing.FirstSlot, err = one.firstSlot(ctx, p)
		}
		return listing, err
	})
	if err != nil {
		return Listing{}, err
	}
	joined, places := Listing{FirstSlot: listings[0].FirstSlot}, map[string]int{}
	for _, listing := range listings {
		joined.Cut, joined.FirstSlot = joined.Cut || listing.Cut, min(joined.FirstSlot, listing.FirstSlot)
		for _, s := range listing.Entries {
			if i, known := places[s.Signature]; !known {
				places[s.Signature], joined.Entries = len(joined.Entries), append(joined.Entries, s)
			} else if s.Final() {
				joined.Entries[i] = s
			}
		}
	}
	slices.SortStableFunc(joined.Entries, func(a, b Status) int { return cmp.Compare(b.Slot, a.Slot) })
	return joined, nil
}

// firstSlot is the oldest slot that a client's only server has history for. A server that does not
// offer the method is taken to have all history.
func (c *Client) firstSlot(ctx context.Context, p Priority) (uint64, error) {
	return c.servers[0].firstSlot.get(ctx, 10*time.Minute, func() (uint64, error) {
		slot, err := call[uint64](ctx, c, p, getFirstAvailableBlock)
		if failure, failed := errors.AsType[*Unavailable](err); failed && failure.Lasting {
			return 0, nil
		}
		return slot, err
	})
}

// Statuses has nil for a signature that the server does not know.
func (c *Client) Statuses(ctx context.Context, signatures []string) (statuses []*Status, _ error) {
	for len(statuses) < len(signatures) {
		found, err := c.firstStatuses(ctx, Paying, signatures[len(statuses):])
		if err != nil {
			return nil, err
		}
		statuses = append(statuses, found...)
	}
	return statuses, nil
}

// firstStatuses asks about as many of the signatures as the server takes in one call.
func (c *Client) firstStatuses(ctx context.Context, p Priority, signatures []string) (statuses []*Status, err error) {
	err = c.ask(ctx, p, getSignatureStatuses, func(s *server) error {
		asked := signatures[:min(len(signatures), s.size(getSignatureStatuses))]
		result, err := send[valueList[*Status]](ctx, c, s, request{getSignatureStatuses, []any{asked, statusOptions}, len(asked)})
		statuses = result.Value
		return err
	})
	return statuses, err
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

// TransactionAnywhere is Transaction, but asks all servers if the first cannot show the transaction.
func (c *Client) TransactionAnywhere(ctx context.Context, p Priority, signature string) (*Landed, error) {
	read := func(ctx context.Context, from *Client) (*Landed, error) { return from.Transaction(ctx, p, signature) }
	if l, err := read(ctx, c); l != nil || err != nil || len(c.all) == 1 {
		return l, err
	}
	answers, err := askEverywhere(ctx, c, p, getTransaction, read)
	return cmp.Or(answers...), err
}

// IsSignature reports whether text is 64 bytes in base58.
func IsSignature(text string) bool {
	if len(text) > 88 {
		return false
	}
	_, err := sol.SignatureFromBase58(text)
	return err == nil
}
