package creator

import (
	"time"

	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/internal/mail"
	"tipstack/internal/money"
	"tipstack/persistence"
)

const (
	// A tip mail waits tipMailDelay for more tips, and comes at least tipMailGap after the previous one. So a burst
	// of tips becomes one summary.
	tipMailDelay = 10 * time.Second
	tipMailGap   = 15 * time.Minute
	// tipsMailed is how many tips a summary lists one by one.
	tipsMailed = 5
)

// queueTipMail adds a tip to the next summary. The summary's first tip also queues the timer that leads to
// composeTipMail.
func (c creator) queueTipMail(t *turn.Turn, tip *pb.Tip) {
	if c.TipMailOff {
		return
	}
	if c.Unmailed == nil {
		c.Unmailed = new(pb.Unmailed)
		due := max(t.After(tipMailDelay), min(c.TipMailedAt, t.Now)+tipMailGap.Milliseconds())
		t.Owe(&pb.Delivery{Due: due, What: &pb.Delivery_TipMail{TipMail: new(pb.ComposeTipMail)}})
	}
	u := c.Unmailed
	u.Tips, u.Micros = u.Tips+1, u.Micros+tip.AmountMicros
	if len(u.First) < tipsMailed {
		u.First = append(u.First, &pb.Tip{AmountMicros: tip.AmountMicros, Name: tip.Name, Message: tip.Message})
	}
}

// composeTipMail turns the gathered tips into a mail when the timer is due. A repeat finds no timer, and does
// nothing.
func (c creator) composeTipMail(t *turn.Turn, m *pb.ComposeTipMail) error {
	key := persistence.DeliveryKey(m.Due, m.Id)
	if queued, err := t.Get(key, nil); err != nil || !queued {
		return err
	}
	t.Delete(key)
	u := c.Unmailed
	if u == nil {
		return nil
	}
	c.Unmailed, c.TipMailedAt = nil, t.Now
	t.Save()
	var first []mail.Tip
	for _, tip := range u.First {
		first = append(first, mail.Tip{Amount: money.Micros(tip.AmountMicros).Display(), Name: tip.Name, Message: tip.Message})
	}
	t.Notify(mail.Tips(c.Listing.Name, int(u.Tips), money.Micros(u.Micros).Display(), first))
	return nil
}

// notifications answers with the settings, after changing those that the message has.
func (c creator) notifications(t *turn.Turn, m *pb.Notifications) (*pb.Notifications, error) {
	if m.TipMail != nil {
		c.setTipMail(t, *m.TipMail)
	}
	return &pb.Notifications{TipMail: new(!c.TipMailOff)}, nil
}

func (c creator) unsubscribe(t *turn.Turn, _ *pb.Unsubscribe) error {
	c.setTipMail(t, false)
	return nil
}

func (c creator) setTipMail(t *turn.Turn, on bool) {
	if off := !on; c.Id != "" && c.TipMailOff != off {
		c.TipMailOff, c.Unmailed = off, nil
		t.Save()
	}
}
