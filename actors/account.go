package actors

import (
	"fmt"
	"strings"

	"github.com/google/uuid"
	"google.golang.org/protobuf/proto"

	"tipstack/actors/pb"
)

// account is the state of one email address. Its User is nil until somebody registers it.
type account struct{ *pb.Account }

var (
	done = &pb.Done{}

	errEmailInUse = pb.Refuse(pb.Refusal_CONFLICT, "Email already in use", "Sign in instead, with the password or an emailed code.")
)

func (a account) snapshot() proto.Message { return a.Account }

func (a account) handle(t *turn, body proto.Message) (proto.Message, error) {
	switch m := body.(type) {
	case *pb.Register:
		return a.register(t, m)
	case *pb.CountPasswordAttempt:
		return a.countPasswordAttempt(t)
	case *pb.Login:
		return a.login(t, m)
	case *pb.SendCode:
		return done, a.sendCode(t, m)
	case *pb.VerifyCode:
		return a.verifyCode(t, m)
	case *pb.ResetPassword:
		return a.resetPassword(t, m)
	case *pb.Unlock:
		return done, a.unlock(t)
	case *pb.SetDisabled:
		return done, a.setDisabled(t, m.Disabled)
	}

	session := a.session(t)
	if session == nil {
		return nil, ErrNoSession
	}
	return a.handleOwner(t, session, body)
}

// handleOwner answers the messages that need a session.
func (a account) handleOwner(t *turn, session *pb.Session, body proto.Message) (proto.Message, error) {
	switch m := body.(type) {
	case *pb.Authenticate:
		return done, nil
	case *pb.GetUser:
		return a.User, nil
	case *pb.Logout:
		return done, a.endSession(t, session.Id, "signed_out")
	case *pb.EndSession:
		return done, a.endSession(t, m.Id, "session_ended")
	case *pb.ListSessions:
		return a.listSessions(t, session), nil
	case *pb.CountCurrentPassword:
		return a.countCurrentPassword(t)
	case *pb.ChangePassword:
		return done, a.changePassword(t, session, m)
	case *pb.ListActivity:
		return a.listActivity(t)
	case *pb.Reclaim:
		return a.reclaim(t, session)
	case *pb.DeleteAccount:
		return done, a.delete(t, m)
	case *pb.UpdateProfile:
		return a.updateProfile(t, m)

	// The rest is the creator's to answer. An entry is stored only if the creator agrees.
	case *pb.CreateKey:
		a.record(t, "key_created", strings.TrimSpace(m.Name))
	case *pb.RevokeKey:
		a.record(t, "key_revoked", m.Id)
	case *pb.SetOrigins:
		a.record(t, "origins_changed", "")
	case *pb.OpenPayout:
		a.record(t, "payout_opened", m.Destination)
	case *pb.ListKeys, *pb.GetOrigins, *pb.GetEarnings, *pb.ListPayouts, *pb.ListRecentTips:
	default:
		panic(fmt.Sprintf("an account has no rule for %T", body))
	}
	t.tellCreator(a.User.Id, body)
	return nil, nil
}

func (a account) register(t *turn, m *pb.Register) (*pb.SignedIn, error) {
	if a.User != nil {
		return nil, errEmailInUse
	}
	a.PasswordHash = m.PasswordHash
	a.setUser(t, &pb.User{Id: uuid.NewString(), Email: t.from.Id, Name: m.Name})
	t.tellCreator(a.User.Id, a.listing())
	return a.signIn(t, "registered", byPassword)
}

// setUser is the only way to change the user: answers share the old value, so it is replaced whole.
func (a account) setUser(t *turn, u *pb.User) {
	a.User = u
	t.save()
}

func (a account) listing() *pb.Listing {
	return &pb.Listing{Name: a.User.Name, Wallet: a.User.Wallet, SolDomain: a.User.SolDomain, Disabled: a.Disabled}
}
