// Package account holds the rules of an email address: who may sign in, and what they may change.
package account

import (
	"github.com/google/uuid"
	"google.golang.org/protobuf/proto"

	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/internal/failure"
	"tipstack/persistence"
)

// account is the state of one email address. Its User is nil until somebody registers it.
type account struct{ *pb.Account }

var errEmailInUse = pb.Fail(failure.EmailAlreadyInUse, "Sign in instead, with the password or an emailed code.")

// New is the state of an address that nobody has registered.
func New() turn.State { return account{new(pb.Account)} }

func (a account) Snapshot() proto.Message { return a.Account }

func (a account) Handle(t *turn.Turn, body proto.Message) (proto.Message, error) {
	a.forgetFuture(t)
	switch m := body.(type) {
	case *pb.Register:
		return a.register(t, m)
	case *pb.CountPasswordAttempt:
		return a.countPasswordAttempt(t)
	case *pb.Login:
		return a.login(t, m)
	case *pb.SendCode:
		return pb.OK, a.sendCode(t, m)
	case *pb.VerifyCode:
		return a.verifyCode(t, m)
	case *pb.ResetPassword:
		return a.resetPassword(t, m)
	case *pb.ReportGuessing:
		a.tellOfGuessing(t)
		return pb.OK, nil
	case *pb.ProveFactor:
		return a.proveFactor(t, m)
	case *pb.StartRecovery:
		return a.startRecovery(t, m)
	case *pb.RemoveFactors:
		return pb.OK, a.removeFactorsForOperator(t)
	case *pb.Unlock:
		return pb.OK, a.unlock(t)
	case *pb.SetDisabled:
		return pb.OK, a.setDisabled(t, m.Disabled)
	case *pb.GetContact:
		return a.contact(m), nil
	case *pb.ReportWalletFault:
		a.reportWalletFault(t, m)
		return pb.OK, nil
	}

	session := a.session(t)
	if session == nil {
		return nil, pb.ErrNoSession
	}
	if needsProof(body) {
		if err := a.requireProof(t, session); err != nil {
			return nil, err
		}
	}
	return a.handleOwner(t, session, body)
}

// handleOwner answers the messages that need a session.
func (a account) handleOwner(t *turn.Turn, session *pb.Session, body proto.Message) (proto.Message, error) {
	switch m := body.(type) {
	case *pb.Authenticate:
		return pb.OK, nil
	case *pb.GetUser:
		return a.User, nil
	case *pb.Logout:
		return pb.OK, a.endSession(t, session.Id, "signed_out")
	case *pb.EndSession:
		return pb.OK, a.endSession(t, m.Id, "session_ended")
	case *pb.ListSessions:
		return a.listSessions(t, session), nil
	case *pb.CountCurrentPassword:
		return a.countCurrentPassword(t)
	case *pb.ChangePassword:
		return pb.OK, a.changePassword(t, session, m)
	case *pb.ListActivity:
		return a.listActivity(t)
	case *pb.Reclaim:
		return a.reclaim(t, session)
	case *pb.DeleteAccount:
		return pb.OK, a.delete(t, m)
	case *pb.UpdateProfile:
		return a.updateProfile(t, session, m)
	case *pb.StartEmailChange:
		return pb.OK, a.startEmailChange(t, m)
	case *pb.ChangeEmail:
		return a.changeEmail(t, session, m)
	case *pb.GetFactors:
		return a.viewFactors(t, session), nil
	case *pb.BeginTotp:
		return a.beginTotp(t, session, m)
	case *pb.ConfirmTotp:
		return a.confirmTotp(t, session, m)
	case *pb.RemoveTotp:
		return pb.OK, a.removeTotp(t)
	case *pb.ReplaceRecoveryCodes:
		return a.replaceRecoveryCodes(t)
	case *pb.BeginPasskey:
		return a.beginPasskey(t, session)
	case *pb.AddPasskey:
		return a.addPasskey(t, session, m)
	case *pb.RenamePasskey:
		return pb.OK, a.renamePasskey(t, m)
	case *pb.RemovePasskey:
		return pb.OK, a.removePasskey(t, m)
	case *pb.OpenWalletChallenge:
		return a.openWalletChallenge(t, m), nil
	}
	return nil, a.forward(t, body)
}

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

// setUser is the only way to change the user: answers share the old value, so it is replaced whole.
func (a account) setUser(t *turn.Turn, u *pb.User) {
	a.User = u
	t.Save()
}

func (a account) listing() *pb.Listing {
	return &pb.Listing{Name: a.User.Name, Wallet: a.User.Wallet, SolDomain: a.User.SolDomain, Disabled: a.Disabled}
}

// contact has the email only if that is verified, or a stranger could have any address mailed.
func (a account) contact(m *pb.GetContact) *pb.User {
	if a.User.GetId() != m.CreatorId || a.User.EmailVerifiedAt == 0 {
		return new(pb.User)
	}
	return &pb.User{Email: a.User.Email}
}
