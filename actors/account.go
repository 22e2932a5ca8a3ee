package actors

import (
	"fmt"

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
	}

	session := a.session(t)
	if session == nil {
		return nil, ErrNoSession
	}
	switch m := body.(type) {
	case *pb.Authenticate:
		return done, nil
	case *pb.GetUser:
		return a.User, nil
	case *pb.Logout:
		a.endSessions(t, func(s *pb.Session) bool { return s == session })
		return done, nil
	case *pb.UpdateProfile:
		return a.updateProfile(t, m)
	case *pb.CreateKey, *pb.ListKeys, *pb.RevokeKey, *pb.GetOrigins, *pb.SetOrigins,
		*pb.GetEarnings, *pb.OpenPayout, *pb.ListPayouts:
		t.tellCreator(a.User.Id, m)
		return nil, nil
	}
	panic(fmt.Sprintf("an account has no rule for %T", body))
}

func (a account) register(t *turn, m *pb.Register) (*pb.SignedIn, error) {
	if a.User != nil {
		return nil, errEmailInUse
	}
	a.PasswordHash = m.PasswordHash
	a.setUser(t, &pb.User{Id: uuid.NewString(), Email: t.from.Id, Name: m.Name})
	a.publishListing(t)
	return a.signIn(t)
}

// setUser is the only way to change the user: answers share the old value, so it is replaced whole.
func (a account) setUser(t *turn, u *pb.User) {
	a.User = u
	t.save()
}

func (a account) publishListing(t *turn) {
	t.tellCreator(a.User.Id, &pb.Listing{Name: a.User.Name, Wallet: a.User.Wallet, SolDomain: a.User.SolDomain})
}
