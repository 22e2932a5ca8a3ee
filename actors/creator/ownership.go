package creator

import (
	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/persistence"
)

// paymentsErased bounds the batch that deletes a creator. The pointers of further payments stay, and
// lead nowhere.
const paymentsErased = 20_000

func (c creator) reset(t *turn.Turn, m *pb.ResetCreator) {
	c.revokeAllKeys(t)
	c.Listing, c.Origins = m.Listing, nil
	t.Revokes()
	t.Save()
}

// delete leaves the SDK tokens and unpaid intents to be swept; they work for nobody, because the
// next account with this email has another id. Used signatures stay used.
func (c creator) delete(t *turn.Turn) error {
	payments, err := turn.Scan[pb.Payment](t, persistence.Payments(c.Id).Backward(), paymentsErased)
	for _, p := range payments {
		c.forgetPayment(t, p.Intent.Id)
	}
	c.revokeAllKeys(t)
	t.DeleteRange(persistence.RecordsOf(c.Id))
	t.Erase()
	return err
}
