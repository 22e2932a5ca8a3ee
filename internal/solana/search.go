package solana

import (
	"context"
	"slices"
	"time"

	sol "github.com/gagliardetto/solana-go"
)

const (
	signaturesPerPage = 1000
	// readsPerLook keeps a reference that strangers mention a lot from using up the budget at once.
	readsPerLook = 20
	// lagTime is how long a payment that was seen may be missing before it counts as dropped. A server
	// that is behind must not make a supporter pay again.
	lagTime = 2 * time.Minute
)

// Search looks for the payment of some terms, and remembers what it has ruled out.
// It is for one goroutine at a time.
type Search struct {
	// judged holds the payer of each signature that has been read, or "" if it pays nothing.
	judged map[string]string
	// unreadable counts the tries of the others, which go to the back of the line.
	unreadable map[string]int
	// sightedAt is when a payment that was not yet final was last seen.
	sightedAt time.Time
}

// Sighting is the outcome of one look.
type Sighting struct {
	// Signature is empty if no payment was found.
	Signature, Payer string
	Final            bool
	// Complete is false if some transactions are still unread or missing, so that a payment may be among them.
	Complete bool
}

type mention struct {
	Signature          string
	Err                any
	ConfirmationStatus string
}

// Reject rules out a signature for good.
func (s *Search) Reject(signature string) { s.judged[signature], s.sightedAt = "", time.Time{} }

// Look reads the transactions that mention the reference, oldest first. Anybody can mention one, so
// a transaction that does not pay ends nothing. The hint, a signature, only moves one to the front.
func (s *Search) Look(ctx context.Context, c *Client, t Terms, hint string) (Sighting, error) {
	mentions, err := c.mentions(ctx, t.Reference)
	if err != nil {
		return Sighting{}, err
	}
	if s.judged == nil {
		s.judged, s.unreadable = map[string]string{}, map[string]int{}
	}
	rank := func(m mention) int {
		if m.Signature == hint {
			return s.unreadable[m.Signature] - 1
		}
		return s.unreadable[m.Signature]
	}
	slices.SortStableFunc(mentions, func(a, b mention) int { return rank(a) - rank(b) })

	sighting, reads := Sighting{Complete: true}, 0
	for _, m := range mentions {
		final := m.ConfirmationStatus == "finalized"
		payer, known := s.judged[m.Signature]
		// What a transaction did can change until it is final, so it is read once more then.
		if !known || final && payer != "" {
			if reads++; reads > readsPerLook {
				sighting.Complete = false
				break
			}
			if payer, known, err = s.read(ctx, c, t, m.Signature, final); err != nil {
				return Sighting{}, err
			}
		}
		switch {
		case !known:
			sighting.Complete = false
		case payer != "" && final:
			return Sighting{m.Signature, payer, true, true}, nil
		case payer != "" && sighting.Signature == "":
			sighting.Signature, sighting.Payer = m.Signature, payer
		}
	}
	if sighting.Signature != "" {
		s.sightedAt = c.now()
	} else if c.now().Sub(s.sightedAt) < lagTime {
		sighting.Complete = false
	}
	return sighting, nil
}

func (s *Search) read(ctx context.Context, c *Client, t Terms, signature string, final bool) (payer string, known bool, err error) {
	commitment := "confirmed"
	if final {
		commitment = "finalized"
	}
	var l *landed
	err = c.call(ctx, &l, "getTransaction", signature, options{"encoding": "base64", "commitment": commitment, "maxSupportedTransactionVersion": 1})
	if err == nil && l != nil {
		if payer, err := l.payer(signature, t); err == nil {
			if final || payer != "" {
				s.judged[signature] = payer
			}
			return payer, true, nil
		}
	}
	s.unreadable[signature]++
	return "", false, err
}

// mentions lists the transactions that name an address and succeeded, oldest first.
func (c *Client) mentions(ctx context.Context, reference string) ([]mention, error) {
	var all []mention
	for asked := (options{"commitment": "confirmed", "limit": signaturesPerPage}); ; {
		page, err := required[[]mention](ctx, c, "getSignaturesForAddress", reference, asked)
		if err != nil {
			return nil, err
		}
		all = append(all, page...)
		if len(page) < signaturesPerPage || page[len(page)-1].Signature == asked["before"] {
			slices.Reverse(all)
			return slices.DeleteFunc(all, func(m mention) bool { return m.Err != nil }), nil
		}
		asked["before"] = page[len(page)-1].Signature
	}
}

// IsSignature reports whether text is 64 bytes in base58.
func IsSignature(text string) bool {
	if len(text) > 88 {
		return false
	}
	_, err := sol.SignatureFromBase58(text)
	return err == nil
}
