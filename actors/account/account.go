// Package account holds the rules of an email address: who may sign in, and what they may change.
package account

import (
	"github.com/google/uuid"
	"google.golang.org/protobuf/proto"

	"tipstack/actors/internal/table"
	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/internal/failure"
	"tipstack/persistence"
)

// account is the state of one email address. Its User is nil until somebody registers it.
type account struct{ *pb.Account }

var errEmailInUse = pb.Fail(failure.EmailAlreadyInUse, "Sign in instead, with the password or an emailed code.")

// ErrUnverified refuses an action that needs a verified email address.
var ErrUnverified = pb.Fail(failure.EmailNotVerified, "Sign in with an emailed code once first, to be sure that codes reach you.")

// New is the state of an address that nobody has registered.
func New() turn.State { return account{new(pb.Account)} }

func (a account) Snapshot() proto.Message { return a.Account }

// Handle makes the checks that the message's row in the table asks for. Then it runs the row's rule,
// or forwards the message if the rule is the creator's.
func (a account) Handle(t *turn.Turn, body proto.Message) (proto.Message, error) {
	row := table.Find(table.ToAccount, body)
	if row == nil {
		return nil, table.Unlisted(body)
	}
	a.clampFutureTimes(t)
	if err := a.authorize(t, row); err != nil {
		return nil, err
	}
	if row.Actor == pb.Envelope_ACCOUNT {
		return table.Run(row, a, t, body)
	}
	if row.Activity != nil {
		event, detail := row.Activity(body)
		a.logActivity(t, event, detail)
	}
	t.TellCreator(a.User.Id, body)
	return nil, nil // with no answer from the account, the sender gets the creator's
}

// authorize checks a row's credential and its second-factor proof.
func (a account) authorize(t *turn.Turn, row *table.Row) error {
	if row.Credential == table.Anyone || row.Credential == table.Service {
		return nil
	}
	session := a.session(t)
	if session == nil {
		return pb.ErrNoSession
	}
	if row.Proof == table.NeedsProof {
		if err := a.requireProof(t, session); err != nil {
			return err
		}
	}
	if row.Credential == table.VerifiedSession && a.User.EmailVerifiedAt == 0 {
		return ErrUnverified
	}
	return nil
}

// authenticate has nothing left to do: authorize has checked the session.
func (account) authenticate(*turn.Turn, *pb.Authenticate) error { return nil }

func (a account) getUser(*turn.Turn, *pb.GetUser) (*pb.User, error) { return a.User, nil }

func (a account) register(t *turn.Turn, m *pb.Register) (*pb.SignedIn, error) {
	if a.User != nil {
		return nil, errEmailInUse
	}
	a.PasswordHash = m.PasswordHash
	a.setUser(t, &pb.User{Id: uuid.NewString(), Email: t.From.Id, Name: m.Name})
	t.Put(persistence.EmailKey(a.User.Id), &pb.User{Email: a.User.Email})
	t.TellCreator(a.User.Id, a.listing())
	return a.signIn(t, "registered", byPassword)
}

// setUser is the only way to change the user. Earlier answers still point at the old value, so that value is
// replaced and never edited.
func (a account) setUser(t *turn.Turn, u *pb.User) {
	a.User = u
	t.Save()
}

// listing is the part of the profile of which the creator keeps a copy.
func (a account) listing() *pb.Listing {
	return &pb.Listing{Name: a.User.Name, Wallet: a.User.Wallet, SolDomain: a.User.SolDomain, Disabled: a.Disabled}
}

// getContact answers with the email address only if it is verified. Otherwise a stranger could register any address
// and have mail sent to it.
func (a account) getContact(_ *turn.Turn, m *pb.GetContact) (*pb.User, error) {
	if a.User.GetId() != m.CreatorId || a.User.EmailVerifiedAt == 0 {
		return new(pb.User), nil
	}
	return &pb.User{Email: a.User.Email}, nil
}
