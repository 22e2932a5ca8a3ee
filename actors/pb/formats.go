package pb

import (
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"tipstack/internal/protowalk"
)

// lastFields has, for each past data format, its records and messages and the highest field number
// of each. Whatever has been added since needs a newer format, without anybody having to say so.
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
