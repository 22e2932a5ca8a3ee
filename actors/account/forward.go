package account

import (
	"fmt"
	"net/url"
	"strings"

	"google.golang.org/protobuf/proto"

	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/internal/failure"
)

// ErrUnverified refuses what only the proven owner of a mailbox may do.
var ErrUnverified = pb.Fail(failure.EmailNotVerified, "Sign in with an emailed code once first, to be sure that codes reach you.")

// forward passes on what is the creator's to answer. An activity entry is stored only if the creator agrees.
func (a account) forward(t *turn.Turn, body proto.Message) error {
	switch m := body.(type) {
	case *pb.CreateKey:
		a.record(t, "key_created", strings.TrimSpace(m.Name))
	case *pb.RevokeKey:
		a.record(t, "key_revoked", m.Id)
	case *pb.SetOrigins:
		a.record(t, "origins_changed", "")
	case *pb.OpenPayout:
		a.record(t, "payout_opened", m.Destination)
	case *pb.CreateWebhook:
		u, _ := url.Parse(m.Url) // it has been checked
		a.record(t, "webhook_created", u.Host)
	case *pb.DeleteWebhook:
		a.record(t, "webhook_deleted", m.Id)
	case *pb.ReplaceWebhookSecret:
		a.record(t, "webhook_secret_replaced", m.Id)
	case *pb.CreateOverlay:
		a.record(t, "overlay_created", "")
	case *pb.SetPage:
		if a.User.EmailVerifiedAt == 0 {
			return ErrUnverified
		}
		a.record(t, "page_changed", "")
	case *pb.SetAvatar:
		if a.User.EmailVerifiedAt == 0 {
			return ErrUnverified
		}
	case *pb.ListKeys, *pb.GetOrigins, *pb.GetEarnings, *pb.ListPayouts, *pb.ListRecentTips, *pb.ListReceipts,
		*pb.ListWebhooks, *pb.EnableWebhook, *pb.ListAttempts, *pb.Resend, *pb.SendTestTip, *pb.Notifications, *pb.Follow,
		*pb.GetOverlay, *pb.SetOverlay, *pb.DeleteOverlay, *pb.GetPage, *pb.DeletePage, *pb.HideTip:
	default:
		panic(fmt.Sprintf("an account has no rule for %T", body))
	}
	t.TellCreator(a.User.Id, body)
	return nil
}
