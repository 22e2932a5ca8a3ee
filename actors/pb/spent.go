package pb

import "slices"

// Holding names the wallet and the token that the terms pay into, as "recipient/mint".
func (t *Terms) Holding() string { return t.GetRecipient() + "/" + t.GetMint() }

// Covers reports whether what this signature paid into the terms' wallet and token has already been recorded. One
// transaction may pay two wallets, but what it pays to each counts only once.
func (s *Spent) Covers(t *Terms) bool {
	return len(s.Holdings) == 0 || slices.Contains(s.Holdings, t.Holding())
}

// Detail returns what is known of the signature's money for the recipient of some terms, or nil.
func (s *Spent) Detail(t *Terms) *SpentDetail {
	holding := slices.Index(s.Holdings, t.Holding())
	for _, detail := range s.Details {
		if int(detail.Holding) == holding {
			return detail
		}
	}
	return nil
}
