package pb

import "slices"

// Holding names the recipient's money in the terms' token.
func (t *Terms) Holding() string { return t.GetRecipient() + "/" + t.GetMint() }

// Covers reports whether the signature's money for the recipient of some terms has been recorded.
// One transaction may pay two wallets, but what it brings to each counts once.
func (s *Spent) Covers(t *Terms) bool {
	return len(s.Holdings) == 0 || slices.Contains(s.Holdings, t.Holding())
}
