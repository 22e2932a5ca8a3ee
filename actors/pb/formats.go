package pb

import (
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"tipstack/internal/protowalk"
)

// lastFields has, for each past data format, the records that it stored and the highest field number
// of each. Whatever has been added since needs a newer format, without anybody having to say so.
var lastFields = map[int]map[protoreflect.Name]protoreflect.FieldNumber{
	1: {
		"Account": 12, "User": 8, "Session": 8, "Activity": 5,
		"Creator": 8, "Totals": 5, "Tally": 3, "Listing": 4, "ApiKey": 6, "AllowedOrigin": 2,
		"Grant": 6, "Intent": 7, "Tip": 9, "Payment": 5, "Payout": 2, "Terms": 4, "Watch": 4, "Done": 0,
	},
}

// FitsFormat reports whether a program of a past format would understand all of a record.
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
