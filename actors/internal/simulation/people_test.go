package simulation

import (
	"slices"
	"time"

	sol "github.com/gagliardetto/solana-go"

	"tipstack/actors/pb"
	"tipstack/internal/address"
	"tipstack/internal/solana"
)

// intent is a tip or a payout, and every transaction that has named it.
type intent struct {
	id       string
	creator  *creatorAccount
	to       wallet
	mint     string
	isPayout bool
	// watchedAt is when the service began to look for its payment.
	watchedAt time.Time
	payments  []*payment
}

// payment is a transaction that names an intent.
type payment struct {
	*transaction
	// inFull is set if it is the transaction that was handed out, at offeredAt.
	inFull    bool
	offeredAt time.Time
}

// pay opens an intent, and has impatient payers ask for its transaction again and again.
func (w *world) pay(d dice) {
	time.Sleep(d.duration(time.Second, 10*time.Minute))
	i, payers := w.open(d)
	if i == nil {
		return
	}
	for range 1 + d.IntN(5) {
		payer, own := pick(d, payers...), d.fork()
		askedAt := time.Now()
		transfer, err := w.current().handOut(i, payer)
		w.note("%s asks to pay %s: %v", payer, i.id, err)
		if err == nil {
			w.checkOffer(i, transfer, askedAt)
			w.characters.Go(func() { w.sign(own, i, payer, transfer, askedAt) })
		}
		time.Sleep(d.duration(5*time.Second, 10*time.Minute))
	}
}

// open returns nil if the service is down.
func (w *world) open(d dice) (i *intent, payers []wallet) {
	i = &intent{creator: pick(d, w.creators[0], w.creators[0], w.creators[1]), mint: pick(d, address.SOLMint, address.USDCMint), isPayout: d.chance(15)}
	w.locked(func() {
		i.to, payers = i.creator.wallet, []wallet{w.chain.newWallet(), w.chain.newWallet()}
		payers = append(payers, payers[0], payers[0])
		if i.isPayout {
			i.to, i.mint, payers = payers[0], address.USDCMint, []wallet{i.creator.wallet}
		}
	})
	n := w.current()
	if i.isPayout {
		opened, err := n.ask(asOwner(i.creator), &pb.OpenPayout{AmountMicros: 40e6, Destination: i.to.String()})
		if err != nil {
			return nil, nil
		}
		if i.id = opened.(*pb.Payment).Intent.Id; n.watchPayout(opened.(*pb.Payment)) == nil {
			i.watchedAt = time.Now()
		}
	} else {
		opened, err := n.ask(&pb.Envelope{Id: i.creator.id}, &pb.OpenCheckoutIntent{Amount: pick(d, "5", "5", "20"), Mint: i.mint})
		if err != nil {
			return nil, nil
		}
		i.id = opened.(*pb.Intent).Id
	}
	w.note("opened %s, a payout: %t, in SOL: %t, to %s", i.id, i.isPayout, i.mint == address.SOLMint, i.to)
	w.locked(func() { w.intents = append(w.intents, i) })
	return i, payers
}

// sign does one of the things that a wallet does with a transaction. A wallet may give it a new blockhash,
// so it can land hours later.
func (w *world) sign(d dice, i *intent, payer wallet, offered *solana.Transfer, offeredAt time.Time) {
	time.Sleep(pick(d, d.duration(time.Second, 30*time.Second), d.duration(time.Second, 30*time.Second), d.duration(time.Minute, 20*time.Hour)))
	if d.chance(25) {
		if d.chance(30) {
			w.hint(i, sol.Signature{1, byte(d.Uint64())}.String())
		}
		if !i.isPayout && d.chance(40) {
			w.transfer(payer, w.stranger(), i.mint, 2*offered.Units) // it spends its money elsewhere
		}
		return
	}
	wire, err := offered.Transaction()
	if err != nil {
		panic(err)
	}
	built, err := sol.TransactionFromBase64(wire)
	if err != nil {
		panic(err)
	}
	p := &payment{inFull: !d.chance(10), offeredAt: offeredAt}
	t := transaction{from: payer, to: i.to, mint: i.mint, units: offered.Units, failed: d.chance(8)}
	if !p.inFull {
		built, t.units = build(payer, i.to, i.mint, sol.MustPublicKeyFromBase58(offered.Reference)), offered.Units/2
	}
	var dropAfter time.Duration
	if d.chance(12) {
		dropAfter = d.duration(time.Second, 12*time.Second)
	}
	w.locked(func() {
		p.transaction = w.chain.land(built, t, dropAfter)
		i.payments = append(i.payments, p)
	})
	w.note("%s lands in slot %d for %s: %d units, in full: %t, failed: %t, dropped: %t", p.signature, p.slot, i.id, p.units, p.inFull, p.failed, dropAfter > 0 && dropAfter < w.chain.finality)
	if d.chance(50) {
		time.Sleep(d.duration(100*time.Millisecond, 2*time.Second))
		w.hint(i, p.signature)
	}
	if !i.isPayout && d.chance(10) {
		w.transfer(w.stranger(), payer, i.mint, offered.Units+uint64(1+d.IntN(1000))) // its wallet is topped up
	}
	if d.chance(25) {
		time.Sleep(d.duration(100*time.Millisecond, 10*time.Minute))
		w.sweep(p)
	}
}

// sweep moves a payment on, as an exchange does with a deposit. The recipient's balance is then as before.
func (w *world) sweep(p *payment) {
	units := p.units
	if p.mint == address.SOLMint {
		units -= fee
	}
	w.locked(func() {
		w.sweptWhole[p.transaction] = true
		if p.paid() {
			return
		}
		// This payment brought nothing, so the money that leaves is that of any earlier payment of the same amount.
		for _, earlier := range w.chain.bySignature {
			if earlier.to == p.to && earlier.mint == p.mint && earlier.units == p.units {
				w.sweptWhole[earlier] = true
			}
		}
	})
	w.transfer(p.to, w.stranger(), p.mint, units)
}

func (w *world) hint(i *intent, signature string) {
	_, err := w.current().ask(&pb.Envelope{Id: i.creator.id}, &pb.GetBill{IntentId: i.id, Hint: signature})
	w.note("hinted %s for %s: %v", signature, i.id, err)
}

// stranger returns a new wallet.
func (w *world) stranger() (s wallet) {
	w.locked(func() { s = w.chain.newWallet() })
	return s
}

// transfer lands a transaction that names no intent.
func (w *world) transfer(from, to wallet, mint string, units uint64) {
	w.locked(func() {
		t := w.chain.land(build(from, to, mint), transaction{from: from, to: to, mint: mint, units: units}, 0)
		w.note("%s lands in slot %d: %d units from %s to %s", t.signature, t.slot, units, from, to)
	})
}

// meddle sends dust to a creator's wallet, a little or a lot, or has the creator spend.
func (w *world) meddle(d dice) {
	time.Sleep(pick(d, d.duration(time.Second, 15*time.Minute), d.duration(time.Second, 26*time.Hour)))
	target, other, mint := pick(d, w.creators...).wallet, w.stranger(), pick(d, address.SOLMint, address.USDCMint)
	if d.chance(40) {
		w.transfer(target, other, mint, uint64(1+d.IntN(10e6)))
		return
	}
	for range pick(d, 1, 1, 3, 3, 60) {
		w.transfer(other, target, mint, uint64(d.IntN(2)))
		time.Sleep(pick(d, 0, 0, 100*time.Millisecond))
	}
}

// movedSince reports whether a wallet has sent, or else received, other money than a payment since a time.
func (w *world) movedSince(since time.Time, who wallet, p *payment, sent bool) bool {
	return slices.ContainsFunc(w.chain.byAddress[who.account(p.mint)], func(t *transaction) bool {
		return t != p.transaction && t.landedAt.After(since) && (t.from == who) == sent
	})
}
