package creator

import (
	"errors"

	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/internal/token"
	"tipstack/persistence"
)

// ErrNoCheckout refuses a creator id that is malformed, unknown or disabled.
var ErrNoCheckout = errNoCreator.Because("There is no creator with this id.")

func (c creator) getCheckout(t *turn.Turn, m *pb.GetCheckout) (*pb.Checkout, error) {
	if !c.isActive() {
		return nil, ErrNoCheckout
	}
	checkout := &pb.Checkout{
		Listing: c.Listing, Origins: c.origins().Entries,
		PresetMicros: c.Page.GetPresetMicros(), Thanks: c.Page.GetThanks(), ShowsSupporters: c.showsSupporters(),
	}
	wanted := &pb.Intent{Id: m.IntentId}
	if locator, ok := token.FromHandle(m.Handle); ok && m.IntentId == "" {
		if _, err := t.Get(persistence.LastIntentKey(locator.SweepAt, locator.Hash), wanted); err != nil {
			return nil, err
		}
	}
	p, err := c.payment(t, wanted.Id)
	if errors.Is(err, ErrNoIntent) {
		return checkout, nil
	}
	if err != nil {
		return nil, err
	}
	// A link that names an intent shows that intent in any state. An SDK token's last intent is shown only while it
	// can still be paid, or while its payment is under way.
	if b := c.bill(t, p); m.IntentId != "" || b.Closed == nil || b.UnderWay {
		checkout.Bill = b
	}
	return checkout, nil
}

func (c creator) openCheckoutIntent(t *turn.Turn, m *pb.OpenCheckoutIntent) (*pb.Intent, error) {
	if !c.isActive() {
		return nil, ErrNoCheckout
	}
	intent, err := parseTip(m)
	if err != nil {
		return nil, err
	}
	if c.Listing.Wallet == "" {
		return nil, ErrNoWallet
	}
	return intent, c.storeIntent(t, intent)
}
