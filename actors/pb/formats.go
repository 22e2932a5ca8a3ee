package pb

import (
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"tipstack/internal/protowalk"
)

// lastFields lists, for each past data format, the protobuf types that it has and the highest field number of each.
// So any type or field that is added later counts as needing a newer format, with no further work.
var lastFields = map[int]map[protoreflect.Name]protoreflect.FieldNumber{
	1: {
		"Account": 12, "User": 8, "Session": 8, "Activity": 5, "Register": 2, "SignedIn": 5, "CountPasswordAttempt": 0,
		"CountCurrentPassword": 0, "PasswordAttempt": 2, "Login": 1, "SendCode": 1, "VerifyCode": 1, "GetUser": 0,
		"Logout": 0, "UpdateProfile": 6, "ListSessions": 0, "Sessions": 3, "EndSession": 1, "ChangePassword": 2,
		"ResetPassword": 2, "ListActivity": 0, "Activities": 1, "Reclaim": 0, "DeleteAccount": 1, "Unlock": 0,
		"SetDisabled": 1,
		"Creator":     8, "Totals": 5, "Tally": 3, "Listing": 4, "ResetCreator": 1, "ApiKey": 6, "AllowedOrigin": 2, "Intent": 7,
		"Tip": 9, "CreateKey": 1, "NewKey": 2, "ListKeys": 0, "Keys": 1, "RevokeKey": 1, "GetOrigins": 0, "SetOrigins": 1,
		"Origins": 1, "Mint": 3, "Minted": 7, "OpenIntent": 7, "ListTips": 3, "Tips": 3, "ListRecentTips": 0,
		"Payment": 5, "Payout": 2, "Terms": 4, "Watch": 4, "GetBill": 2, "Bill": 5, "FixTerms": 2, "ReportPayment": 5,
		"GetCheckout": 2, "Checkout": 3, "OpenCheckoutIntent": 3, "OpenPayout": 2, "ListPayouts": 0, "Payouts": 1,
		"GetEarnings": 1, "Earnings": 4,
		"Envelope": 7, "Grant": 6, "Refusal": 5, "Done": 0, "Authenticate": 0,
		"Batch": 2, "Check": 2, "Op": 4,
	},
	2: {
		"Factors": 11, "Passkey": 7, "Ticket": 4, "GetFactors": 0, "FactorsView": 5, "BeginTotp": 1, "TotpSecret": 2,
		"ConfirmTotp": 1, "RemoveTotp": 0, "ReplaceRecoveryCodes": 0, "RecoveryCodes": 1, "ProveFactor": 4,
		"BeginPasskey": 0, "PasskeyOptions": 1, "AddPasskey": 2, "NewPasskey": 2, "RenamePasskey": 2, "RemovePasskey": 1,
		"StartRecovery": 1, "RemoveFactors": 0,
		"Account": 22, "OwnerCode": 4, "Device": 2, "StartEmailChange": 1, "ChangeEmail": 3, "ReportGuessing": 0,
		"WalletChallenge": 3, "OpenWalletChallenge": 2, "ReportWalletFault": 2, "User": 9, "Session": 9, "Activity": 5,
		"Register": 2, "SignedIn": 5, "CountPasswordAttempt": 0, "CountCurrentPassword": 0, "PasswordAttempt": 3,
		"Login": 1, "SendCode": 1, "VerifyCode": 1, "GetUser": 0, "Logout": 0, "UpdateProfile": 7, "ListSessions": 0,
		"Sessions": 3, "EndSession": 1, "ChangePassword": 2, "ResetPassword": 2, "ListActivity": 0, "Activities": 1,
		"Reclaim": 0, "DeleteAccount": 1, "Unlock": 0, "SetDisabled": 1,
		"Creator": 20, "Webhook": 9, "Unmailed": 3, "Page": 6, "Goal": 3, "Totals": 5, "Tally": 3, "Listing": 4,
		"ResetCreator": 1, "ApiKey": 6, "AllowedOrigin": 2, "Intent": 9, "Tip": 15, "CreateKey": 1, "NewKey": 2,
		"ListKeys": 0, "Keys": 1, "RevokeKey": 1, "GetOrigins": 0, "SetOrigins": 1, "Origins": 1, "Mint": 3, "Minted": 7,
		"OpenIntent": 9, "ListTips": 3, "Tips": 3, "ListRecentTips": 1,
		"Delivery": 8, "Letter": 5, "Post": 2, "ComposeTipMail": 2, "GetContact": 1, "GetTarget": 1, "Target": 2,
		"ReportAttempt": 1, "Attempt": 6, "CreateWebhook": 1, "NewWebhook": 2, "ListWebhooks": 0, "Webhooks": 1,
		"DeleteWebhook": 1, "EnableWebhook": 1, "ReplaceWebhookSecret": 1, "ListAttempts": 1, "Attempts": 1, "Resend": 2,
		"SendTestTip": 0, "Notifications": 1, "Unsubscribe": 0,
		"Batch": 3, "Check": 2, "Op": 4,
		"Envelope": 8, "Grant": 7, "Refusal": 7, "Done": 0, "Authenticate": 0,
		"KeyRing": 3, "Sealed": 1,
		"Handle": 2, "Avatar": 2, "SetPage": 7, "GetPage": 0, "DeletePage": 0, "ViewPage": 1, "PageView": 7, "SetAvatar": 1,
		"GetAvatar": 0, "HideTip": 2, "CreateOverlay": 0, "DeleteOverlay": 0, "GetOverlay": 0, "SetOverlay": 2,
		"OverlayView": 4, "Follow": 3, "Feed": 8,
		"Parcel": 4, "Receipt": 2,
		"Payment": 11, "Quote": 2, "Handout": 8, "Spent": 1, "TipReceipt": 11, "ListReceipts": 1, "TipReceipts": 3,
		"Payout": 2, "Terms": 4, "Watch": 6, "GetBill": 2, "Bill": 6, "FixTerms": 7, "Network": 1, "ReportPayment": 7,
		"GetCheckout": 2, "Checkout": 6, "OpenCheckoutIntent": 5, "OpenPayout": 2, "ListPayouts": 0, "Payouts": 1,
		"GetEarnings": 1, "Earnings": 4,
	},
}

// FitsFormat reports whether a program of a past format would understand all of a record or a message.
func FitsFormat(record proto.Message, format int) bool {
	return protowalk.Every(record.ProtoReflect(), func(m protoreflect.Message) bool {
		last, fits := lastFields[format][m.Descriptor().Name()]
		m.Range(func(field protoreflect.FieldDescriptor, _ protoreflect.Value) bool {
			fits = fits && field.Number() <= last
			return fits
		})
		return fits
	})
}
