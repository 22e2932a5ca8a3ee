// Package protowalk looks into every part of a protobuf message. The library's protorange does too,
// but builds a path at each step, which is too slow for each entry of a log.
package protowalk

import (
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
)

// Every reports whether holds is true of m and of each message inside it. It does not open an Any.
func Every(m protoreflect.Message, holds func(protoreflect.Message) bool) bool {
	all := holds(m)
	fields := m.Descriptor().Fields()
	for i := 0; all && i < fields.Len(); i++ {
		field := fields.Get(i)
		switch {
		case field.Message() == nil || !m.Has(field):
		case field.IsMap():
			m.Get(field).Map().Range(func(_ protoreflect.MapKey, value protoreflect.Value) bool {
				all = field.MapValue().Message() == nil || Every(value.Message(), holds)
				return all
			})
		case field.IsList():
			for list, n := m.Get(field).List(), 0; all && n < list.Len(); n++ {
				all = Every(list.Get(n).Message(), holds)
			}
		default:
			all = Every(m.Get(field).Message(), holds)
		}
	}
	return all
}

// Known reports whether this program knows every field that m was decoded from, and the value of
// every field that holds one enum.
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
