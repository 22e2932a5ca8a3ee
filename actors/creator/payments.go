package creator

import (
	"time"

	"google.golang.org/protobuf/proto"

	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/persistence"
)

// watchTime is how long after an intent expires a payment is still looked for: a wallet may hold a
// transaction back, and give it a new blockhash.
const watchTime = 24 * time.Hour

var (
	// ErrNoIntent also answers an id that no intent could have.
	ErrNoIntent = pb.Refuse(pb.Refusal_NOT_FOUND, "Intent not found", "There is no such intent. An unpaid one is forgotten after a day.")

	errExpired       = pb.Refuse(pb.Refusal_CONFLICT, "Intent expired", "An intent can be paid for 30 minutes. Start again.")
	errPaid          = pb.Refuse(pb.Refusal_CONFLICT, "Intent already paid", "This has been paid. Start a new one to pay again.")
	errWalletChanged = pb.Refuse(pb.Refusal_CONFLICT, "Wallet changed", "The creator has changed wallets since this began. Start again.")
)

// payment returns ErrNoIntent unless the intent is this creator's.
func (c creator) payment(t *turn.Turn, id string) (*pb.Payment, error) {
	locator, ok := t.Tokens.FindIntent(id, time.UnixMilli(t.Now))
	if !ok || c.Id == "" {
		return nil, ErrNoIntent
	}
	p := new(pb.Payment)
	if found, err := t.Get(persistence.PaymentKey(c.Id, id), p); found || err != nil {
		return p, err
	}
	p.Intent = new(pb.Intent)
	if _, err := t.Get(persistence.IntentKey(locator.SweepAt, id), p.Intent); err != nil {
		return nil, err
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

// keepPayment stores a payment beyond the life of its intent's own record.
func (c creator) keepPayment(t *turn.Turn, p *pb.Payment) {
	t.Put(persistence.PaymentOwnerKey(p.Intent.Id), &pb.Intent{CreatorId: c.Id})
	c.storePayment(t, p)
}

func (c creator) bill(t *turn.Turn, p *pb.Payment) *pb.Bill {
	b := &pb.Bill{
		Payment: p, CreatorName: c.Listing.Name, Offer: p.Terms,
		Expired: p.State == pb.Payment_UNPAID && t.Now >= p.Intent.ExpiresAt,
	}
	if b.Offer == nil {
		b.Offer = &pb.Terms{Recipient: c.Listing.Wallet, Mint: p.Intent.Mint}
		if p.Payout != nil {
			b.Offer.Recipient, b.Offer.Sender = p.Payout.Destination, p.Intent.SourceWallet
		}
	}
	switch {
	case p.State != pb.Payment_UNPAID:
		b.Closed = errPaid
	case b.Expired:
		b.Closed = errExpired
	case !c.open():
		b.Closed = pb.ErrDisabled
	case c.Listing.Wallet == "":
		b.Closed = ErrNoWallet
	case p.Payout == nil && b.Offer.Recipient != c.Listing.Wallet, p.Payout != nil && b.Offer.Sender != c.Listing.Wallet:
		b.Closed = errWalletChanged
	}
	return b
}

func (c creator) getBill(t *turn.Turn, m *pb.GetBill) (*pb.Bill, error) {
	p, err := c.payment(t, m.IntentId)
	if err != nil {
		return nil, err
	}
	if p.Terms != nil && p.State != pb.Payment_CONFIRMED {
		t.Nudge(m.IntentId, m.Hint) // somebody is waiting for this one
	}
	return c.bill(t, p), nil
}

// fixTerms starts the watch, so an intent that no wallet asks for costs no call to the chain.
func (c creator) fixTerms(t *turn.Turn, m *pb.FixTerms) (*pb.Terms, error) {
	p, err := c.payment(t, m.IntentId)
	if err != nil {
		return nil, err
	}
	b := c.bill(t, p)
	switch {
	case b.Closed != nil:
		return nil, b.Closed
	case m.Terms.Recipient != b.Offer.Recipient:
		return nil, errWalletChanged
	case p.Terms != nil:
		return p.Terms, nil
	}
	p.Terms = proto.CloneOf(m.Terms)
	t.Nudge(m.IntentId, "")
	watch := &pb.Watch{CreatorId: c.Id, Terms: p.Terms, Since: t.Now, Until: p.Intent.ExpiresAt + watchTime.Milliseconds()}
	t.Put(persistence.WatchKey(m.IntentId), watch)
	c.keepPayment(t, p)
	return p.Terms, nil
}

// reportPayment takes the watcher's word, which comes from the chain alone. It may be repeated.
func (c creator) reportPayment(t *turn.Turn, m *pb.ReportPayment) error {
	p := new(pb.Payment)
	found, err := t.Get(persistence.PaymentKey(t.From.Id, m.IntentId), p)
	switch {
	case err != nil || p.State == pb.Payment_CONFIRMED:
		return err
	case !found || m.GiveUp && p.Payout == nil:
		c.forgetPayment(t, m.IntentId)
		return nil
	case m.GiveUp:
		t.Delete(persistence.WatchKey(m.IntentId))
	}
	if m.Signature != "" {
		if used, err := t.Get(persistence.SignatureKey(m.Signature), nil); err != nil {
			return err
		} else if used {
			return pb.ErrSignatureUsed
		}
	}
	if m.State == p.State && m.Signature == p.Signature {
		return nil
	}
	p.State, p.Signature = m.State, m.Signature
	if p.State == pb.Payment_CONFIRMED {
		if err := c.settle(t, p, m.Sender); err != nil {
			return err
		}
	}
	c.storePayment(t, p)
	return nil
}

func (c creator) forgetPayment(t *turn.Turn, id string) {
	t.Delete(persistence.WatchKey(id))
	t.Delete(persistence.PaymentOwnerKey(id))
	t.Delete(persistence.PaymentKey(t.From.Id, id))
}

// settle spends the signature in the batch that records what it paid for, so that happens once.
func (c creator) settle(t *turn.Turn, p *pb.Payment, sender string) error {
	t.Delete(persistence.WatchKey(p.Intent.Id))
	t.Put(persistence.SignatureKey(p.Signature), pb.OK)
	if p.Payout != nil {
		c.totals().WithdrawnMicros += p.Intent.AmountMicros
		return nil
	}
	return c.recordTip(t, &pb.Tip{
		IntentId: p.Intent.Id, AmountMicros: p.Intent.AmountMicros, Mint: p.Intent.Mint, Message: p.Intent.Message,
		Units: p.Terms.Units, Sender: sender, Signature: p.Signature,
	})
}
