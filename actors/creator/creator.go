// Package creator holds the rules of an account's tipping side: keys, origins, intents and payments.
package creator

import (
	"fmt"
	"strings"

	"google.golang.org/protobuf/proto"

	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/internal/failure"
)

// creator is the tipping side of an account. Its Id is empty until that account registers.
type creator struct {
	*pb.Creator
	memory *memory
}

// memory is what one copy of a creator remembers to save work. It is lost whenever the snapshot is read anew.
type memory struct {
	bursts []*burst
	// notedAt is when this copy last stored the use of each key.
	notedAt map[string]int64
	page    *pb.PageView
}

var errNoCreator = pb.Fail(failure.CreatorNotFound,
	"creatorId must be the id, wallet address or .sol name of the creator that this API key belongs to.")

// New is the state of a creator that does not exist.
func New() turn.State { return creator{new(pb.Creator), new(memory)} }

func (c creator) Snapshot() proto.Message { return c.Creator }

func (c creator) Handle(t *turn.Turn, body proto.Message) (proto.Message, error) {
	if t.From.Carried != nil {
		return c.handleOwner(t, body)
	}
	switch m := body.(type) {
	case *pb.GetCheckout:
		return c.checkout(t, m)
	case *pb.OpenCheckoutIntent:
		return c.openCheckoutIntent(t, m)
	case *pb.GetBill:
		return c.getBill(t, m)
	case *pb.FixTerms:
		return c.fixTerms(t, m)
	case *pb.ReportPayment:
		return pb.OK, c.reportPayment(t, m)
	case *pb.OpenIntent:
		return c.openIntent(t, m)
	case *pb.Authenticate:
		return pb.OK, c.admitSupporter(t)
	case *pb.ViewPage:
		return c.viewPage(t, m)
	case *pb.GetAvatar:
		return c.getAvatar(t)
	case *pb.Follow:
		if m.Overlay {
			return c.followOverlay(t, m)
		}
	case *pb.GetTarget:
		return c.target(t, m)
	case *pb.ReportAttempt:
		return pb.OK, c.reportAttempt(t, m)
	case *pb.ComposeTipMail:
		return pb.OK, c.composeTipMail(t, m)
	case *pb.Unsubscribe:
		c.setTipMail(t, new(false))
		return pb.OK, nil
	}

	key := c.useKey(t)
	if key == nil {
		return nil, ErrNoAPIKey
	}
	switch m := body.(type) {
	case *pb.Mint:
		return c.mint(t, key, m)
	case *pb.ListTips:
		return c.listTips(t, m)
	case *pb.Follow:
		if err := c.checkID(m.CreatorId); err != nil {
			return nil, err
		}
		return c.follow(t, m)
	}
	panic(fmt.Sprintf("a creator has no rule for %T", body))
}

// handleOwner answers the messages that come from the creator's account.
func (c creator) handleOwner(t *turn.Turn, body proto.Message) (proto.Message, error) {
	if _, registering := body.(*pb.Listing); c.Id == "" && !registering {
		// The sender is a stale copy of a deleted account. Its version check will fail, and it will reload.
		return nil, pb.ErrNoSession
	}
	switch m := body.(type) {
	case *pb.Listing:
		c.setListing(t, m)
		return pb.OK, nil
	case *pb.ResetCreator:
		c.reset(t, m)
		return pb.OK, nil
	case *pb.DeleteAccount:
		return pb.OK, c.delete(t)
	case *pb.CreateKey:
		return c.createKey(t, m)
	case *pb.ListKeys:
		return c.listKeys(t)
	case *pb.RevokeKey:
		return pb.OK, c.revokeKey(t, m)
	case *pb.GetOrigins:
		return c.origins(), nil
	case *pb.SetOrigins:
		return c.setOrigins(t, m)
	case *pb.ListRecentTips:
		return c.listTips(t, &pb.ListTips{CreatorId: c.Id, Cursor: m.Cursor})
	case *pb.ListReceipts:
		return c.listReceipts(t, m)
	case *pb.GetEarnings:
		return c.earnings(t, m)
	case *pb.OpenPayout:
		return c.openPayout(t, m)
	case *pb.ListPayouts:
		return c.listPayouts(t)

	case *pb.Follow:
		return c.followOwn(t, m)
	case *pb.SendTestTip:
		return c.sendTestTip(t)
	case *pb.Notifications:
		return c.setTipMail(t, m.TipMail), nil
	case *pb.CreateWebhook:
		return c.createWebhook(t, m)
	case *pb.ListWebhooks:
		return c.listWebhooks(t), nil
	case *pb.DeleteWebhook:
		return pb.OK, c.deleteWebhook(t, m.Id)
	case *pb.EnableWebhook:
		return c.enableWebhook(t, m)
	case *pb.ReplaceWebhookSecret:
		return c.replaceWebhookSecret(t, m)
	case *pb.ListAttempts:
		return c.listAttempts(t, m.WebhookId)
	case *pb.Resend:
		return pb.OK, c.resend(t, m)

	case *pb.GetOverlay:
		return c.viewOverlay(), nil
	case *pb.SetOverlay:
		return c.setOverlay(t, m)
	case *pb.CreateOverlay:
		return c.createOverlay(t), nil
	case *pb.DeleteOverlay:
		c.deleteOverlay(t)
		return pb.OK, nil
	case *pb.GetPage:
		return c.ownPage(), nil
	case *pb.SetPage:
		return c.setPage(t, m)
	case *pb.DeletePage:
		c.deletePage(t)
		return pb.OK, nil
	case *pb.SetAvatar:
		return c.setAvatar(t, m), nil
	case *pb.HideTip:
		return pb.OK, c.hideTip(t, m)
	}
	panic(fmt.Sprintf("a creator has no rule for %T from its account", body))
}

// open reports whether the creator exists and takes tips.
func (c creator) open() bool { return c.Id != "" && !c.Listing.GetDisabled() }

// hasID reports whether a creatorId means this creator. Wallets and names are never looked up
// across creators, so nobody can squat one.
func (c creator) hasID(creatorID string) bool {
	creatorID = strings.TrimSpace(creatorID)
	return creatorID != "" && (strings.EqualFold(strings.TrimPrefix(creatorID, "auth_"), c.Id) ||
		creatorID == c.Listing.GetWallet() ||
		strings.EqualFold(creatorID, c.Listing.GetSolDomain()))
}
