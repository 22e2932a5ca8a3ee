package actors

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/anypb"

	"tipstack/actors/pb"
	"tipstack/internal/failure"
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

// A node of format 2 knows fields 1 to 7 of a refusal, and rejects an answer that has any other.
func TestRefusalsPassBetweenThisReleaseAndFormat2(t *testing.T) {
	// What format 2 sends: the kind, the title and the detail, in fields 1 to 3.
	released := []byte("\x08\x04" + "\x12\x11Account not found" + "\x1a\x04Why.")

	sent, err := anypb.New(pb.Fail(failure.AccountNotFound, "Why."))
	require.NoError(t, err)
	assert.Equal(t, released, sent.Value, "an older node gets the bytes that it would send itself")
	assert.Equal(t, 7, new(pb.Refusal).ProtoReflect().Descriptor().Fields().Len(), "no refusal can have a newer field")

	receipt := &pb.Receipt{Answer: &anypb.Any{TypeUrl: "type.googleapis.com/tipstack.actors.Refusal", Value: released}}
	received, ok := unpack(receipt, receipt.Answer).(*pb.Refusal)
	require.True(t, ok)
	assert.Equal(t, "Account not found", received.Title)
	assert.Equal(t, "account_not_found", received.Code())
}
