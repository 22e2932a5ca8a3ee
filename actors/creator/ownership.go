package creator

import (
	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/persistence"
)

// maxPaymentsErased limits the size of the batch that deletes a creator. For any older payments, the records that
// lead from an intent to this creator stay in the store, and lead nowhere.
const maxPaymentsErased = 20_000

// setListing stores the account's listing, which also creates the creator. For a disabled account it ends the
// overlay and disables the webhooks. They stay off after the account is enabled again, until the owner turns them
// on.
func (c creator) setListing(t *turn.Turn, m *pb.Listing) error {
	c.Id, c.Listing = t.From.Id, m
	t.Save()
	if m.Disabled {
		c.OverlayHash = nil
		for _, w := range c.Webhooks {
			w.DisabledReason = "The account was disabled."
		}
	}
	return nil
}

// reset removes everything that an earlier holder of a reclaimed account has set up. Tips and totals stay.
func (c creator) reset(t *turn.Turn, m *pb.ResetCreator) error {
	c.revokeAllKeys(t)
	for _, w := range c.Webhooks {
		t.DeleteRange(persistence.Attempts(c.Id, w.Id))
	}
	if c.Page != nil || c.AvatarHash != "" {
		c.removePage(t)
		c.storeAvatar(t, nil)
	}
	c.Listing, c.Origins, c.Webhooks, c.OverlayHash = m.Listing, nil, nil, nil
	t.Revokes()
	t.Save()
	return nil
}

// delete erases the creator and its records. SDK tokens and unpaid intents are left to expire. They work for nobody,
// because the next account with this email gets another id. Used signatures stay used.
func (c creator) delete(t *turn.Turn, _ *pb.DeleteAccount) error {
	payments, err := turn.Scan[pb.Payment](t, persistence.Payments(c.Id).Backward(), maxPaymentsErased)
	for _, p := range payments {
		c.forgetPayment(t, p.Intent.Id)
	}
	c.revokeAllKeys(t)
	c.releaseHandle(t, "")
	t.DeleteRange(persistence.RecordsOf(c.Id))
	t.Erase()
	return err
}
