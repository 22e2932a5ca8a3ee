package table_test

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/pquerna/otp/totp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"

	"tipstack/actors"
	. "tipstack/actors/actortest"
	"tipstack/actors/internal/table"
	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/internal/failure"
)

// notMessages are the types that no actor takes. The answers of the table's rules, and the types of
// other types' fields, need not be listed.
var notMessages = []proto.Message{
	// Stored records.
	&pb.Account{}, &pb.Creator{}, &pb.Activity{}, &pb.Attempt{}, &pb.Avatar{}, &pb.Delivery{}, &pb.Grant{}, &pb.Handle{},
	&pb.KeyRing{}, &pb.Network{}, &pb.Payment{}, &pb.Sealed{}, &pb.Spent{}, &pb.Tip{}, &pb.TipReceipt{}, &pb.Watch{},
	// What carries a message and its answer.
	&pb.Envelope{}, &pb.Refusal{}, &pb.Parcel{}, &pb.Receipt{},
}

func TestEveryProtobufTypeIsInTheTableOrIsAnAnswerOrARecord(t *testing.T) {
	known := map[protoreflect.FullName]bool{}
	var know func(protoreflect.MessageDescriptor)
	know = func(d protoreflect.MessageDescriptor) {
		if d == nil || known[d.FullName()] {
			return
		}
		known[d.FullName()] = true
		for i := range d.Fields().Len() {
			know(d.Fields().Get(i).Message())
		}
	}
	for _, row := range table.Rows() {
		know(row.Message.ProtoReflect().Descriptor())
		know(row.Answer.ProtoReflect().Descriptor())
	}
	for _, m := range notMessages {
		know(m.ProtoReflect().Descriptor())
	}

	checked, ourPackage := 0, proto.MessageName(pb.OK).Parent()
	protoregistry.GlobalTypes.RangeMessages(func(m protoreflect.MessageType) bool {
		if d := m.Descriptor(); d.ParentFile().Package() == ourPackage {
			checked++
			assert.True(t, known[d.FullName()], "%s needs a row in account/messages.go or creator/messages.go. If it is a stored record, list it in this file.", d.Name())
		}
		return true
	})
	assert.Greater(t, checked, len(table.Rows()))
}

// empty is a message of a row's type with no field set.
func empty(row *table.Row) proto.Message { return row.Message.ProtoReflect().Type().New().Interface() }

// refusalCode is empty if the message succeeds.
func refusalCode(w *World, to *pb.Envelope, body proto.Message) string {
	_, err := actors.Ask[proto.Message](context.Background(), w.System, to, body)
	if refusal, refused := errors.AsType[*pb.Refusal](err); refused {
		return refusal.Code()
	}
	return ""
}

func TestAMessageWithoutARowIsRefused(t *testing.T) {
	w := NewWorld(t, actors.Config{})
	u := w.OpenShop()
	_, withKey := w.NewKey(u)
	before := w.Stored("")
	for name, c := range map[string]struct {
		to   *pb.Envelope
		body proto.Message
	}{
		"a record sent to an account":             {u.Session, &pb.Account{}},
		"a record sent to a creator":              {withKey, &pb.Creator{}},
		"an account's message sent to a creator":  {withKey, &pb.GetUser{}},
		"a session's message sent with a key":     {withKey, &pb.CreateKey{}},
		"an account rule's message from a client": {u.Session, &pb.ResetCreator{}},
		"the same, sent straight to the creator":  {withKey, &pb.Listing{}},
	} {
		assert.Equal(t, Internal, Outcome(w.System, c.to, c.body), name)
	}
	assert.Equal(t, before, w.Stored(""))
	assert.NotContains(t, w.Logged.String(), "panicked")
}

func TestEveryRowsCredentialIsChecked(t *testing.T) {
	w := NewWorld(t, actors.Config{})
	u := w.OpenShop()
	w.NewKey(u)
	before := w.Stored("")
	for _, row := range table.Rows() {
		switch body := empty(row); row.Credential {
		case table.Anyone, table.Service:
		case table.Session:
			assert.Equal(t, Unauthorized, Outcome(w.System, actors.ToAccount(Ann), body), "%T", body)
		case table.VerifiedSession:
			assert.Equal(t, Unauthorized, Outcome(w.System, actors.ToAccount(Ann), body), "%T", body)
			assert.Equal(t, actors.ErrUnverified.Code(), refusalCode(w, u.Session, body), "%T", body)
		case table.OwnAccount:
			assert.Equal(t, Internal, Outcome(w.System, actors.ToCreator(u.User.Id), body), "%T", body)
		default:
			assert.Equal(t, Unauthorized, Outcome(w.System, actors.ToCreator(u.User.Id), body), "%T", body)
		}
	}
	assert.Equal(t, before, w.Stored(""))
}

// The list is written out, so that taking a proof away needs a change here as well as in the table.
func TestWhatChangesControlOfAnAccountNeedsAFreshProof(t *testing.T) {
	w := NewWorld(t, actors.Config{})
	w.Register(Ann)
	u := w.SignedIn(Must[*pb.SignedIn](w, actors.ToAccount(Ann), &pb.VerifyCode{Code: w.SendCode()}))
	code, err := totp.GenerateCode(Must[*pb.TotpSecret](w, u.Session, &pb.BeginTotp{Issuer: "tips.example"}).Secret, w.Now())
	require.NoError(t, err)
	Must[*pb.RecoveryCodes](w, u.Session, &pb.ConfirmTotp{Code: code})
	w.Clock.Advance(10 * time.Minute)

	bodies := []proto.Message{
		&pb.CreateKey{}, &pb.CreateWebhook{}, &pb.ReplaceWebhookSecret{}, &pb.Reclaim{}, &pb.DeleteAccount{},
		&pb.CountCurrentPassword{}, &pb.ChangePassword{}, &pb.StartEmailChange{}, &pb.ChangeEmail{},
		&pb.BeginTotp{}, &pb.ConfirmTotp{}, &pb.RemoveTotp{}, &pb.ReplaceRecoveryCodes{},
		&pb.BeginPasskey{}, &pb.AddPasskey{}, &pb.RemovePasskey{}, &pb.UpdateProfile{Wallet: new(Wallet)},
	}
	for _, row := range table.Rows() {
		if row.Proof == table.NeedsProof {
			bodies = append(bodies, empty(row))
		}
	}
	before := w.Stored("")
	for _, body := range bodies {
		assert.Equal(t, failure.ProofRequired.Code, refusalCode(w, u.Session, body), "%T", body)
	}
	assert.Equal(t, before, w.Stored(""))
	assert.Equal(t, OK, Outcome(w.System, u.Session, &pb.UpdateProfile{Name: new("Changed")}))
}

func TestARowThatCouldNotBeEnforcedStopsTheProgram(t *testing.T) {
	rule := table.Done(func(turn.State, *turn.Turn, *pb.GetUser) error { return nil })
	assert.PanicsWithValue(t, "*pb.GetUser needs a second-factor proof, which only a session can give", func() {
		table.Creator(table.APIKey, table.NeedsProof, table.Reads, rule)
	})
	assert.PanicsWithValue(t, "*pb.GetUser needs a credential that only a creator can check", func() {
		table.Account(table.APIKey, table.NoProof, table.Reads, rule)
	})
	assert.PanicsWithValue(t, "*pb.GetUser has two rows for one path", func() {
		table.Account(table.Anyone, table.NoProof, table.Reads, rule)
	})
}

// idleState has a rule that does nothing, so that only the table's own work is measured.
type idleState struct{ turn.State }

func TestFindingAndRunningARowAllocatesNothing(t *testing.T) {
	row := table.NewRow(table.Done(func(idleState, *turn.Turn, *pb.GetUser) error { return nil }))
	body := new(pb.GetUser)
	assert.Zero(t, testing.AllocsPerRun(100, func() {
		if table.Find(table.ToAccount, body) == nil {
			t.Error("GetUser has no row")
		}
		if _, err := table.Run(row, idleState{}, nil, body); err != nil {
			t.Error(err)
		}
	}))
}
