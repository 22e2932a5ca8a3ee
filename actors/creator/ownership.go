package creator

import (
	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/persistence"
)

// paymentsErased bounds the batch that deletes a creator. The pointers of further payments stay, and
// lead nowhere.
const paymentsErased = 20_000

// setListing ends the overlay and the webhooks of an account that is being disabled. They stay ended
// until its owner, once enabled again, turns them on.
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

// delete leaves the SDK tokens and unpaid intents to be swept; they work for nobody, because the
// next account with this email has another id. Used signatures stay used.
func (c creator) delete(t *turn.Turn, _ *pb.DeleteAccount) error {
	payments, err := turn.Scan[pb.Payment](t, persistence.Payments(c.Id).Backward(), paymentsErased)
	for _, p := range payments {
		c.forgetPayment(t, p.Intent.Id)
	}
	c.revokeAllKeys(t)
	c.releaseHandle(t, "")
	t.DeleteRange(persistence.RecordsOf(c.Id))
	t.Erase()
	return err
}
