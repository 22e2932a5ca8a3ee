// Package handout decides whether a payer gets a transaction for an intent, and builds it.
//
// Two rules hold. No transaction is handed out before the creator has stored its terms, so every payment is
// watched for. And none is handed out while the chain shows, in any way, that an earlier one has landed.
package handout

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"tipstack/actors/creator"
	"tipstack/actors/pb"
	"tipstack/actors/watcher"
	"tipstack/internal/address"
	"tipstack/internal/failure"
	"tipstack/internal/money"
	"tipstack/internal/solana"
)

// Desk hands out the transactions of one creator's intents.
type Desk struct {
	Chain *solana.Client
	// Ask sends a message to the creator. An error is a *pb.Refusal.
	Ask func(context.Context, proto.Message) (proto.Message, error)
	// StartedAt is when this node started. The store may have been restored from a backup just before,
	// and then it has forgotten the transactions that were handed out after the backup.
	StartedAt time.Time
}

// Request is a wallet's request for a transaction.
type Request struct {
	// Bill must not be closed.
	Bill  *pb.Bill
	Payer string
	// Replaces, if set, has the request refused while an earlier transaction can still land, unless that
	// is the one with this last valid block height. The client knows that this one was not sent.
	Replaces *uint64
}

// Transfer returns a transfer whose terms are stored. An error is a *pb.Refusal, or one of package solana's.
func (d Desk) Transfer(ctx context.Context, r Request) (*solana.Transfer, error) {
	p, offer := r.Bill.Payment, r.Bill.Offer
	for {
		t, err := d.plan(ctx, p, offer, r.Payer)
		if err != nil {
			return nil, err
		}
		if err := d.refuseIfPaid(ctx, p, t); err != nil {
			return nil, err
		}
		if err := d.Chain.Check(ctx, t); err != nil {
			return nil, err
		}
		var follows *uint64
		if r.Replaces != nil {
			last := p.Handout.GetLastValidBlockHeight()
			if t.EarlierCanLand() && (*r.Replaces != last || !p.Handout.Replaceable) {
				return nil, creator.ErrEarlierCanLand
			}
			// Replaces names a handout by its height, so this one gets its own even if the blockhash is the same.
			t.LastValidBlockHeight = max(t.LastValidBlockHeight, last+1)
			follows = &last // another request may get a transaction before this one is stored
		}
		handout := storedHandout(p, t)
		handout.Replaceable = r.Replaces != nil
		if offer, err = d.fixTerms(ctx, p, t, handout, follows); err != nil || proto.Equal(offer, storedTerms(p, t)) {
			return t, err
		}
		// Another request has fixed other terms meanwhile, so the transfer is planned again with those.
	}
}

// WatchPayout starts the watch of a payout that has just been opened, and notes what the creator's wallet
// holds. So every backup that has the payout also has what is needed to find out whether it was paid.
func (d Desk) WatchPayout(ctx context.Context, p *pb.Payment) error {
	offer := &pb.Terms{Recipient: p.Payout.Destination, Mint: p.Intent.Mint, Sender: p.Intent.SourceWallet}
	t, err := d.plan(ctx, p, offer, offer.Sender)
	if err == nil {
		_, err = d.fixTerms(ctx, p, t, storedHandout(p, t), nil)
	}
	return err
}

func (d Desk) plan(ctx context.Context, p *pb.Payment, offer *pb.Terms, payer string) (*solana.Transfer, error) {
	terms := watcher.TermsOf(p.Intent.Id, offer)
	if p.Terms == nil && p.Intent.Marked && offer.Units == 0 {
		terms.Reference = solana.MarkedReference(p.Intent.Id, p.Intent.CreatorId)
	}
	return d.Chain.Plan(ctx, terms, money.Micros(p.Intent.AmountMicros), payer, earlierHandouts(p))
}

// fixTerms returns the terms that the creator has stored. handout is nil if no transaction will be handed out.
func (d Desk) fixTerms(ctx context.Context, p *pb.Payment, t *solana.Transfer, handout *pb.Handout, follows *uint64) (*pb.Terms, error) {
	m := &pb.FixTerms{IntentId: p.Intent.Id, Terms: storedTerms(p, t), Quoted: t.Quoted, Handout: handout, Follows: follows, Network: &pb.Network{Name: t.Network.Name}}
	if handout != nil && !d.mayHaveForgotten(p) { // otherwise a payment may be older than this slot
		m.Slot, m.RecipientBalance = t.RecipientSlot, t.RecipientBalance
	}
	fixed, err := d.Ask(ctx, m)
	if err != nil {
		return nil, err
	}
	return fixed.(*pb.Terms), nil
}

// mayHaveForgotten reports whether an intent was opened before this node started.
func (d Desk) mayHaveForgotten(p *pb.Payment) bool {
	return creator.OpenedAt(p.Intent) < d.StartedAt.UnixMilli()
}

// refuseIfPaid looks whether an earlier transaction has landed. The earlier payer's balances were read with
// the plan, so they cost nothing. The chain is searched only if they leave a doubt.
func (d Desk) refuseIfPaid(ctx context.Context, p *pb.Payment, t *solana.Transfer) error {
	// NotAlone says that other payers have had transactions too, and not all of them may be remembered.
	allKnown := p.Terms == nil || p.Handout != nil && !p.Handout.NotAlone
	if allKnown && t.EarlierPayersIdle() && p.Hint == "" && !d.mayHaveForgotten(p) {
		return nil
	}
	found, err := d.Chain.LookBack(ctx, t, p.Hint)
	if err != nil {
		return err
	}
	refuse := found.MoneyMissing || len(found.Unread) > 0 || d.paidAtForgottenPrice(p, t, found.Seen)
	if len(found.Seen)+len(found.Unread) > 0 {
		closed, err := d.report(ctx, p, t, found)
		switch {
		case refuse: // whether or not the report got through
		case err != nil:
			return err
		case closed != nil && closed.Code() == failure.IntentAlreadyPaid.Code:
			refuse = true
		case closed != nil:
			return closed
		}
	}
	if refuse {
		return creator.ErrUnderWay
	}
	return nil
}

// paidAtForgottenPrice reports whether SOL has arrived that is within a tenth of today's quote, for an intent
// whose earlier quotes a restore may have lost. That money may have been all that was asked for.
// Money that covers the stored quote is left to the creator, who knows whether it has paid another intent.
func (d Desk) paidAtForgottenPrice(p *pb.Payment, t *solana.Transfer, seen []solana.Sighting) bool {
	stored := cmp.Or(p.Terms.GetUnits(), t.Units)
	return t.Mint == address.SOLMint && d.mayHaveForgotten(p) &&
		slices.ContainsFunc(seen, func(s solana.Sighting) bool { return s.Units >= t.Units-t.Units/10 && s.Units < stored })
}

// report tells the creator what was found, and returns why the intent is closed now, or nil. Only the
// creator can judge whether a transaction pays the intent.
func (d Desk) report(ctx context.Context, p *pb.Payment, t *solana.Transfer, found solana.Evidence) (closed *pb.Refusal, _ error) {
	if p.Terms == nil {
		if _, err := d.fixTerms(ctx, p, t, nil, nil); err != nil {
			return nil, err
		}
	}
	var reports []*pb.ReportPayment
	for _, s := range found.Seen {
		reports = append(reports, &pb.ReportPayment{IntentId: p.Intent.Id, State: pb.Payment_PROCESSING, Signature: s.Signature, Sender: s.Sender, Units: s.Units})
	}
	for _, signature := range found.Unread {
		reports = append(reports, &pb.ReportPayment{IntentId: p.Intent.Id, Signature: signature, Unread: true})
	}
	for _, report := range reports {
		_, err := d.Ask(ctx, report)
		if refusal, _ := errors.AsType[*pb.Refusal](err); err != nil && refusal.Code() != failure.SignatureAlreadyUsed.Code {
			return nil, err
		}
	}
	bill, err := d.Ask(ctx, &pb.GetBill{IntentId: p.Intent.Id})
	if err != nil {
		return nil, err
	}
	return bill.(*pb.Bill).Closed, nil
}
