package creator

import (
	"slices"
	"time"

	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/persistence"
)

const (
	// watchExtension is how much longer a payment is looked for when the recipient's balances do not add up.
	watchExtension = 7 * 24 * time.Hour
	// unexplainedShown is how long the creator is told of a change in balance that is never explained.
	unexplainedShown = 30 * 24 * time.Hour
	// maxUnexplained allows for SOL and USDC, in the present wallet and an earlier one.
	maxUnexplained = 4
)

// endWatch forgets a tip that was never paid. A paid tip and every payout keep their record. A watch
// does not end while the chain has called one of its transactions successful, and nothing has come of it.
func (c creator) endWatch(t *turn.Turn, p *pb.Payment) error {
	switch {
	case p.State == pb.Payment_PROCESSING || len(p.Unread) > 0:
		return ErrUnderWay
	case p.Payout == nil && p.State != pb.Payment_CONFIRMED:
		c.forgetPayment(t, p.Intent.Id)
	default:
		t.Delete(persistence.WatchKey(p.Intent.Id))
	}
	return nil
}

// extendWatch gives a watch more time, once.
func extendWatch(t *turn.Turn, intentID string) error {
	watch := new(pb.Watch)
	found, err := t.Get(persistence.WatchKey(intentID), watch)
	if found && !watch.Extended {
		watch.Until, watch.Extended = t.After(watchExtension), true
		t.Put(persistence.WatchKey(intentID), watch)
	}
	return err
}

// reportUnexplained keeps, for the dashboard, the latest notice about each wallet and token.
func (c creator) reportUnexplained(t *turn.Turn, m *pb.ReportUnexplained) error {
	if c.Id == "" {
		return nil
	}
	// Answers share the list, so it is replaced whole.
	kept := slices.DeleteFunc(c.recentlyUnexplained(t), func(u *pb.Unexplained) bool {
		return u.Wallet == m.Unexplained.Wallet && u.Mint == m.Unexplained.Mint
	})
	if !m.Explained {
		kept = append(kept, m.Unexplained)
	}
	c.Unexplained = kept[max(0, len(kept)-maxUnexplained):]
	t.Save()
	return nil
}

func (c creator) recentlyUnexplained(t *turn.Turn) []*pb.Unexplained {
	return slices.DeleteFunc(slices.Clone(c.Unexplained), func(u *pb.Unexplained) bool { return -t.Until(u.Since) > unexplainedShown })
}
