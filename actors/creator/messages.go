package creator

import (
	"tipstack/actors/internal/table"
	"tipstack/actors/pb"
)

// These are the creator's rows of the message table. Package table explains the columns.
func init() {
	// From the account's own rules.
	table.Creator[*pb.Listing](table.OwnAccount, table.NoProof, table.Writes, table.Done(creator.setListing))
	table.Creator[*pb.ResetCreator](table.OwnAccount, table.NoProof, table.Writes, table.Done(creator.reset))
	table.Creator[*pb.DeleteAccount](table.OwnAccount, table.NoProof, table.Writes, table.Done(creator.delete))

	// API keys and origins.
	table.Creator[*pb.CreateKey](table.Session, table.NeedsProof, table.Writes, creator.createKey).
		Logs("key_created", keyName)
	table.Creator[*pb.ListKeys](table.Session, table.NoProof, table.Reads, creator.listKeys)
	table.Creator[*pb.RevokeKey](table.Session, table.NoProof, table.Writes, table.Done(creator.revokeKey)).
		Logs("key_revoked", (*pb.RevokeKey).GetId)
	table.Creator[*pb.GetOrigins](table.Session, table.NoProof, table.Reads, creator.getOrigins)
	table.Creator[*pb.SetOrigins](table.Session, table.NoProof, table.Writes, creator.setOrigins).
		Logs("origins_changed", nil)

	// The SDK.
	table.Creator[*pb.Authenticate](table.SDKTokenOrAPIKey, table.NoProof, table.Reads, table.Done(creator.authenticate))
	table.Creator[*pb.Mint](table.APIKey, table.NoProof, table.Reads, creator.mintToken)
	table.Creator[*pb.OpenIntent](table.SDKTokenOrAPIKey, table.NoProof, table.Writes, creator.openIntent)
	table.Creator[*pb.ListTips](table.APIKey, table.NoProof, table.Reads, creator.listTips)
	table.Creator[*pb.Follow](table.APIKeyOrOverlaySecret, table.NoProof, table.Reads, creator.followWithKeyOrOverlay)

	// The checkout and payments.
	table.Creator[*pb.GetCheckout](table.Anyone, table.NoProof, table.Reads, creator.getCheckout)
	table.Creator[*pb.OpenCheckoutIntent](table.Anyone, table.NoProof, table.Writes, creator.openCheckoutIntent)
	table.Creator[*pb.GetBill](table.Anyone, table.NoProof, table.Writes, creator.getBill)
	table.Creator[*pb.FixTerms](table.Service, table.NoProof, table.Writes, creator.fixTerms)
	table.Creator[*pb.ReportPayment](table.Service, table.NoProof, table.Writes, table.Done(creator.reportPayment))
	table.Creator[*pb.ReportUnexplained](table.Service, table.NoProof, table.Writes, table.Done(creator.reportUnexplained))
	table.Creator[*pb.RecoverTip](table.Service, table.NoProof, table.Writes, table.Done(creator.recoverTip))

	// The owner's view of tips and payouts.
	table.Creator[*pb.ListRecentTips](table.Session, table.NoProof, table.Reads, creator.listRecentTips)
	table.Creator[*pb.ListReceipts](table.Session, table.NoProof, table.Reads, creator.listReceipts)
	table.Creator[*pb.Follow](table.Session, table.NoProof, table.Reads, creator.followAsOwner)
	table.Creator[*pb.GetEarnings](table.Session, table.NoProof, table.Reads, creator.getEarnings)
	table.Creator[*pb.OpenPayout](table.Session, table.NoProof, table.Writes, creator.openPayout).
		Logs("payout_opened", (*pb.OpenPayout).GetDestination)
	table.Creator[*pb.ListPayouts](table.Session, table.NoProof, table.Reads, creator.listPayouts)
	table.Creator[*pb.HideTip](table.Session, table.NoProof, table.Writes, table.Done(creator.hideTip))
	table.Creator[*pb.SendTestTip](table.Session, table.NoProof, table.Writes, creator.sendTestTip)

	// Tip mail.
	table.Creator[*pb.Notifications](table.Session, table.NoProof, table.Writes, creator.notifications)
	table.Creator[*pb.Unsubscribe](table.Service, table.NoProof, table.Writes, table.Done(creator.unsubscribe))
	table.Creator[*pb.ComposeTipMail](table.Service, table.NoProof, table.Writes, table.Done(creator.composeTipMail))

	// Webhooks.
	table.Creator[*pb.CreateWebhook](table.Session, table.NeedsProof, table.Writes, creator.createWebhook).
		Logs("webhook_created", webhookHost)
	table.Creator[*pb.ReplaceWebhookSecret](table.Session, table.NeedsProof, table.Writes, creator.replaceWebhookSecret).
		Logs("webhook_secret_replaced", (*pb.ReplaceWebhookSecret).GetId)
	table.Creator[*pb.DeleteWebhook](table.Session, table.NoProof, table.Writes, table.Done(creator.deleteWebhook)).
		Logs("webhook_deleted", (*pb.DeleteWebhook).GetId)
	table.Creator[*pb.EnableWebhook](table.Session, table.NoProof, table.Writes, creator.enableWebhook)
	table.Creator[*pb.ListWebhooks](table.Session, table.NoProof, table.Reads, creator.listWebhooks)
	table.Creator[*pb.ListAttempts](table.Session, table.NoProof, table.Reads, creator.listAttempts)
	table.Creator[*pb.Resend](table.Session, table.NoProof, table.Writes, table.Done(creator.resend))
	table.Creator[*pb.GetTarget](table.Service, table.NoProof, table.Reads, creator.getTarget)
	table.Creator[*pb.ReportAttempt](table.Service, table.NoProof, table.Writes, table.Done(creator.reportAttempt))

	// The overlay.
	table.Creator[*pb.CreateOverlay](table.Session, table.NoProof, table.Writes, creator.createOverlay).
		Logs("overlay_created", nil)
	table.Creator[*pb.GetOverlay](table.Session, table.NoProof, table.Reads, creator.getOverlay)
	table.Creator[*pb.SetOverlay](table.Session, table.NoProof, table.Writes, creator.setOverlay)
	table.Creator[*pb.DeleteOverlay](table.Session, table.NoProof, table.Writes, table.Done(creator.deleteOverlay))

	// The public page.
	table.Creator[*pb.SetPage](table.VerifiedSession, table.NoProof, table.Writes, creator.setPage).
		Logs("page_changed", nil)
	table.Creator[*pb.SetAvatar](table.VerifiedSession, table.NoProof, table.Writes, creator.setAvatar)
	table.Creator[*pb.GetPage](table.Session, table.NoProof, table.Reads, creator.getPage)
	table.Creator[*pb.DeletePage](table.Session, table.NoProof, table.Writes, table.Done(creator.deletePage))
	table.Creator[*pb.ViewPage](table.Anyone, table.NoProof, table.Reads, creator.viewPage)
	table.Creator[*pb.GetAvatar](table.Anyone, table.NoProof, table.Reads, creator.getAvatar)
}
