package creator

import (
	"cmp"
	"time"

	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/internal/failure"
	"tipstack/persistence"
)

// hintHold is how long no second transaction is handed out after a hint. A blockhash expires sooner.
const hintHold = 2 * time.Minute

var (
	// ErrNoIntent answers an intent id that is unknown or malformed.
	ErrNoIntent = pb.Fail(failure.IntentNotFound, "There is no such intent. An unpaid one is forgotten after a day.")

	errExpired = pb.Fail(failure.IntentExpired, "An intent can be paid for 30 minutes. Start again.")
	errPaid    = pb.Fail(failure.IntentAlreadyPaid, "This has been paid. Start a new one to pay again.")
	// ErrUnderWay refuses a second transaction while the first has landed or still can.
	ErrUnderWay      = pb.Fail(failure.PaymentUnderWay, "A payment for this has been sent, and is not recorded yet. Do not pay again. If that payment fails, this can be paid again a few minutes later.")
	errWalletChanged = pb.Fail(failure.WalletChanged, "The creator has changed wallets since this began. Start again.")
)

// payment returns the stored payment of an intent, or a new one if no wallet has asked for the intent yet.
// It returns ErrNoIntent unless the intent is this creator's.
func (c creator) payment(t *turn.Turn, id string) (*pb.Payment, error) {
	places := t.Tokens.FindIntent(id, time.UnixMilli(t.Now))
	if places == nil || c.Id == "" {
		return nil, ErrNoIntent
	}
	p := new(pb.Payment)
	if found, err := t.Get(persistence.PaymentKey(c.Id, id), p); found || err != nil {
		return p, err
	}
	p.Intent = new(pb.Intent)
	for _, locator := range places {
		if found, err := t.Get(persistence.IntentKey(locator.SweepAt, id), p.Intent); err != nil {
			return nil, err
		} else if found {
			break
		}
	}
	if p.Intent.CreatorId != c.Id {
		return nil, ErrNoIntent
	}
	return p, nil
}

func (c creator) storePayment(t *turn.Turn, p *pb.Payment) {
	t.Save()
	t.Put(persistence.PaymentKey(c.Id, p.Intent.Id), p)
}

// keepPayment stores a payment, and the record that leads from its id to its creator. The intent's own
// record, which did that until now, is swept after a day.
func (c creator) keepPayment(t *turn.Turn, p *pb.Payment) {
	t.Put(persistence.PaymentOwnerKey(p.Intent.Id), &pb.Intent{CreatorId: c.Id})
	c.storePayment(t, p)
}

// bill is a payment as its payer sees it: what a transaction must do now, or why none can be made.
func (c creator) bill(t *turn.Turn, p *pb.Payment) *pb.Bill {
	b := &pb.Bill{
		Payment: p, CreatorName: c.Listing.Name, Offer: p.Terms,
		Expired:  p.State == pb.Payment_UNPAID && len(p.Unread) == 0 && t.Now >= p.Intent.ExpiresAt,
		UnderWay: p.State == pb.Payment_PROCESSING || p.State == pb.Payment_UNPAID && (len(p.Unread) > 0 || hintHolds(t, p)),
	}
	if quoteIsOld(t, p) {
		b.Offer = &pb.Terms{Recipient: p.Terms.Recipient, Mint: p.Terms.Mint, Reference: p.Terms.Reference}
	} else if b.Offer == nil {
		b.Offer = &pb.Terms{Recipient: c.Listing.Wallet, Mint: p.Intent.Mint}
		if p.Payout != nil {
			b.Offer.Recipient, b.Offer.Sender = p.Payout.Destination, p.Intent.SourceWallet
		}
	}
	switch {
	case p.State != pb.Payment_UNPAID:
		b.Closed = errPaid
	case b.UnderWay:
		b.Closed = ErrUnderWay
	case b.Expired:
		b.Closed = errExpired
	case !c.isActive():
		b.Closed = pb.ErrDisabled
	case c.Listing.Wallet == "":
		b.Closed = ErrNoWallet
	case p.Payout == nil && b.Offer.Recipient != c.Listing.Wallet, p.Payout != nil && b.Offer.Sender != c.Listing.Wallet:
		b.Closed = errWalletChanged
	}
	return b
}

func hintHolds(t *turn.Turn, p *pb.Payment) bool {
	return p.Hint != "" && t.Until(p.HintedAt).Abs() < hintHold
}

// getBill also stores a hint, and tells the watcher that somebody is waiting for this payment.
func (c creator) getBill(t *turn.Turn, m *pb.GetBill) (*pb.Bill, error) {
	p, err := c.payment(t, m.IntentId)
	if err != nil {
		return nil, err
	}
	if p.Terms == nil {
		return c.bill(t, p), nil
	}
	// Only one hint is stored for each transaction handed out, so false hints cannot block an intent for long.
	if m.Hint != "" && p.State == pb.Payment_UNPAID && p.HintedAt == 0 {
		p.Hint, p.HintedAt = m.Hint, t.Now
		c.storePayment(t, p)
	}
	switch {
	case m.Hint != "":
		t.Nudge(m.IntentId, m.Hint)
	case p.State != pb.Payment_CONFIRMED:
		t.Nudge(m.IntentId, cmp.Or(p.Signature, p.Hint))
	}
	return c.bill(t, p), nil
}

func (c creator) forgetPayment(t *turn.Turn, id string) {
	t.Delete(persistence.WatchKey(id))
	t.Delete(persistence.PaymentOwnerKey(id))
	t.Delete(persistence.PaymentKey(t.From.Id, id))
}
