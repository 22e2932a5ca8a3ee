package creator

import (
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/internal/address"
	"tipstack/internal/failure"
	"tipstack/persistence"
)

const (
	// watchTime is how long after an intent expires a payment is still looked for: a wallet may hold a
	// transaction back, and give it a new blockhash.
	watchTime = 24 * time.Hour
	// quoteLifetime is how long one price of SOL is offered. A payment at that price counts whenever it lands.
	quoteLifetime = 2 * time.Minute
	// maxOtherPayers bounds the handouts that are remembered besides the last one.
	maxOtherPayers = 3
)

var errTooManyWatches = pb.TooMany("This address has too many payments that were started and not paid.", time.Hour)

// ErrEarlierCanLand refuses a client that must not have a transaction while a wallet can send an earlier one.
var ErrEarlierCanLand = pb.Fail(failure.EarlierTransactionValid,
	"A wallet was given a transaction for this a moment ago, and can still send it. Approve it there, or try again within a minute.")

// quoteIsOld reports whether the next transaction needs a new price of SOL. A payment that format 1
// stored has no list of quotes, and counts as old.
func quoteIsOld(t *turn.Turn, p *pb.Payment) bool {
	if p.Terms == nil || p.Terms.Mint != address.SOLMint {
		return false
	}
	return len(p.Quotes) == 0 || t.Until(p.Quotes[len(p.Quotes)-1].At).Abs() >= quoteLifetime
}

// quotesOf is every amount that pays an intent.
func quotesOf(p *pb.Payment) []*pb.Quote {
	if len(p.Quotes) > 0 {
		return p.Quotes
	}
	return []*pb.Quote{{Units: p.Terms.Units, At: OpenedAt(p.Intent)}}
}

// fixTerms stores what a transaction must do, just before the transaction is handed out. The first time
// it also starts the watch, so an intent that no wallet asks for costs no call to the chain.
func (c creator) fixTerms(t *turn.Turn, m *pb.FixTerms) (*pb.Terms, error) {
	p, err := c.payment(t, m.IntentId)
	if err != nil {
		return nil, err
	}
	if err := keepToNetwork(t, m.Network); err != nil {
		return nil, err
	}
	b := c.bill(t, p)
	switch {
	case b.Closed != nil:
		return nil, b.Closed
	case m.Terms.Recipient != b.Offer.Recipient:
		return nil, errWalletChanged
	case m.Follows != nil && *m.Follows != p.Handout.GetLastValidBlockHeight():
		return nil, ErrEarlierCanLand
	case p.Terms == nil:
		watch := &pb.Watch{
			CreatorId: c.Id, Terms: proto.CloneOf(m.Terms), Since: t.Now, Until: p.Intent.ExpiresAt + watchTime.Milliseconds(),
			Slot: m.Slot, Balance: m.RecipientBalance,
		}
		if !t.Watch(m.IntentId, watch) {
			return nil, errTooManyWatches
		}
		quote(t, p, m.Terms)
	case m.Quoted && quoteIsOld(t, p):
		p.Quotes = quotesOf(p)
		quote(t, p, m.Terms)
		t.Nudge(m.IntentId, "")
	case !proto.Equal(p.Terms, m.Terms):
		return p.Terms, nil // another request fixed other terms first; the caller plans again with those
	default:
		t.Nudge(m.IntentId, "")
	}
	noteHandout(t, p, m.Handout)
	c.keepPayment(t, p)
	return p.Terms, nil
}

// keepToNetwork ties the store to the network of its first transaction. On another network, test money
// would count as real, and open watches would end without having seen their payments.
func keepToNetwork(t *turn.Turn, network *pb.Network) error {
	if network == nil {
		return nil
	}
	stored := new(pb.Network)
	switch found, err := t.Get(persistence.NetworkKey, stored); {
	case err != nil:
		return err
	case !found:
		t.Put(persistence.NetworkKey, network)
	case stored.Name != network.Name:
		return pb.Unavailable("This node's RPC server is on " + network.Name + ", but the service's payments are on " + stored.Name + ".")
	}
	return nil
}

func quote(t *turn.Turn, p *pb.Payment, terms *pb.Terms) {
	p.Terms = proto.CloneOf(terms)
	if terms.Mint == address.SOLMint {
		p.Quotes = append(p.Quotes, &pb.Quote{Units: terms.Units, At: t.Now})
	}
}

// noteHandout keeps what each of the last few payers held, so that their balances can show a payment
// before any list of transactions does.
func noteHandout(t *turn.Turn, p *pb.Payment, handout *pb.Handout) {
	if handout == nil {
		return
	}
	earlier := p.Handout
	p.Handout, p.Hint, p.HintedAt = proto.CloneOf(handout), "", 0
	p.Handout.At = t.Now
	p.Handout.NotAlone = handout.NotAlone || earlier.GetNotAlone() || earlier != nil && earlier.Payer != handout.Payer
	if t.Format() < 3 {
		p.Handout.Slot, p.Handout.RecipientBalance, p.Handout.Replaceable = 0, 0, false
	} else if earlier != nil {
		others := slices.DeleteFunc(slices.Insert(p.OtherHandouts, 0, earlier), func(h *pb.Handout) bool { return h.Payer == handout.Payer })
		p.OtherHandouts = others[:min(len(others), maxOtherPayers)]
	}
}
