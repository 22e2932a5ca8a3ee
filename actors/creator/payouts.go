package creator

import (
	"slices"
	"time"

	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/internal/address"
	"tipstack/internal/failure"
	"tipstack/internal/quota"
	"tipstack/persistence"
)

const payoutsListed = 50

// payoutsOpened limits new payouts, because the record of each is kept for good, paid or not.
var payoutsOpened = quota.Quota{Events: 100, Window: 24 * time.Hour}

// ErrNoPayoutWallet refuses a payout to a creator who has no wallet to pay it from.
var ErrNoPayoutWallet = pb.Fail(failure.NoWalletLinked, "Set the wallet that holds your tips first.")

// openPayout opens an intent that the creator's own wallet must pay, to an address of the creator's choice.
func (c creator) openPayout(t *turn.Turn, m *pb.OpenPayout) (*pb.Payment, error) {
	if c.Listing.Wallet == "" {
		return nil, ErrNoPayoutWallet
	}
	// A time far in the future comes from a wrong clock, and would count against the limit until then.
	c.PayoutsOpened = slices.DeleteFunc(c.PayoutsOpened, func(at int64) bool { return t.Until(at) > time.Hour })
	if wait := payoutsOpened.Wait(c.PayoutsOpened, t.Now); wait > 0 {
		return nil, pb.TooMany("A creator can start 100 payouts in a day.", wait)
	}
	at := t.Now
	if n := len(c.PayoutsOpened); n > 0 {
		at = max(at, c.PayoutsOpened[n-1]+1) // the list of payouts is keyed by time, so no two may share one
	}
	c.PayoutsOpened = payoutsOpened.Add(c.PayoutsOpened, at)
	id, _ := t.Tokens.Current().NewIntentID(time.UnixMilli(t.Now))
	p := &pb.Payment{
		Payout: &pb.Payout{Destination: m.Destination, CreatedAt: at},
		Intent: &pb.Intent{
			Id: id, CreatorId: c.Id, AmountMicros: m.AmountMicros, Mint: address.USDCMint,
			SourceWallet: c.Listing.Wallet, ExpiresAt: t.After(intentLifetime),
		},
	}
	t.Put(persistence.PayoutKey(c.Id, at), &pb.Intent{Id: id})
	c.keepPayment(t, p)
	return p, nil
}

func (c creator) listPayouts(t *turn.Turn, _ *pb.ListPayouts) (*pb.Payouts, error) {
	listed, err := turn.Scan[pb.Intent](t, persistence.Payouts(c.Id).Backward(), payoutsListed)
	if err != nil {
		return nil, err
	}
	payouts := new(pb.Payouts)
	for _, intent := range listed {
		p, err := c.payment(t, intent.Id)
		if err != nil {
			return nil, err
		}
		payouts.Bills = append(payouts.Bills, c.bill(t, p))
	}
	return payouts, nil
}
