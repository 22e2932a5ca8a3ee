package actors

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/anypb"

	"tipstack/actors/pb"
	"tipstack/persistence"
)

func TestAParcelIsRefusedUnlessAllOfItIsKnown(t *testing.T) {
	addField := func(m proto.Message) {
		m.ProtoReflect().SetUnknown(protowire.AppendVarint(protowire.AppendTag(nil, 99, protowire.VarintType), 1))
	}
	for name, spoil := range map[string]func(*pb.Parcel, *pb.Login){
		"nothing":         func(*pb.Parcel, *pb.Login) {},
		"the parcel":      func(p *pb.Parcel, _ *pb.Login) { addField(p) },
		"the envelope":    func(p *pb.Parcel, _ *pb.Login) { addField(p.To) },
		"its kind":        func(p *pb.Parcel, _ *pb.Login) { p.To.Kind = 99 },
		"a carried write": func(p *pb.Parcel, _ *pb.Login) { addField(p.To.Carried.Ops[1]) },
		"the body":        func(_ *pb.Parcel, m *pb.Login) { addField(m) },
		"a part of it":    func(_ *pb.Parcel, m *pb.Login) { addField(m.Matched) },
	} {
		parcel := &pb.Parcel{To: &pb.Envelope{Carried: &persistence.Batch{Ops: []*persistence.Op{{}, {}}}}}
		body := &pb.Login{Matched: &pb.PasswordAttempt{CountedAt: 1}}
		spoil(parcel, body)
		packed, err := anypb.New(body)
		require.NoError(t, err)
		if got := unpack(parcel, packed); name == "nothing" {
			assert.True(t, proto.Equal(body, got))
		} else {
			assert.Same(t, errUpgrading, got, name)
		}
	}
}
