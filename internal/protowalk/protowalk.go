// Package protowalk visits all messages nested in a protobuf message. The protorange package does that too,
// but it builds a path at each step, which is too slow to do for every entry of the Raft log.
package protowalk

import (
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
)

// Every reports whether test returns true for m and for each message nested in m. It does not look inside an
// Any.
func Every(m protoreflect.Message, test func(protoreflect.Message) bool) bool {
	all := test(m)
	fields := m.Descriptor().Fields()
	for i := 0; all && i < fields.Len(); i++ {
		field := fields.Get(i)
		switch {
		case field.Message() == nil || !m.Has(field):
		case field.IsMap():
			m.Get(field).Map().Range(func(_ protoreflect.MapKey, value protoreflect.Value) bool {
				all = field.MapValue().Message() == nil || Every(value.Message(), test)
				return all
			})
		case field.IsList():
			for list, n := m.Get(field).List(), 0; all && n < list.Len(); n++ {
				all = Every(list.Get(n).Message(), test)
			}
		default:
			all = Every(m.Get(field).Message(), test)
		}
	}
	return all
}

// Known reports whether this program understands all of m: neither m nor a nested message has an unknown field
// or an unknown enum value. Enum values in lists and maps are not checked.
func Known(m proto.Message) bool {
	return Every(m.ProtoReflect(), func(m protoreflect.Message) bool {
		fields := m.Descriptor().Fields()
		for i := range fields.Len() {
			if field := fields.Get(i); field.Enum() != nil && !field.IsList() && field.Enum().Values().ByNumber(m.Get(field).Enum()) == nil {
				return false
			}
		}
		return len(m.GetUnknown()) == 0
	})
}
