package account

import (
	"google.golang.org/protobuf/proto"

	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/internal/mail"
	"tipstack/internal/token"
	"tipstack/persistence"
)

// A change of email moves the snapshot to the new address's key, in one batch that checks both keys. So
// it happens whole or not at all, and the new address's actor, on whichever node, finds its version stale.

// requireFree makes the turn depend on an address having no account.
func requireFree(t *turn.Turn, email string) error {
	if taken, err := t.Get(persistence.AccountKey(email), nil); err != nil || !taken {
		return err
	}
	return errEmailInUse.Because("That address has an account.")
}

// bothCodes makes one guess of the two codes and the address, so that neither can be tried alone.
func bothCodes(email, old, fresh string) string { return email + " " + old + " " + fresh }

func (a account) startEmailChange(t *turn.Turn, m *pb.StartEmailChange) error {
	if err := requireFree(t, m.Email); err != nil {
		return err
	}
	if err := a.countCodeSent(t, true); err != nil {
		return err
	}
	old, fresh := token.NewCode(), token.NewCode()
	a.keepCode(t, forEmail, bothCodes(m.Email, old, fresh), true)
	toOld := mail.CodeMail{To: a.User.Email, Name: a.greeting(), Purpose: "email", Code: old, BySession: true}
	if a.User.EmailVerifiedAt != 0 { // an address is a registrant's text too
		toOld.NewAddress = m.Email
	}
	a.mailCode(t, toOld, forEmail)
	a.mailCode(t, mail.CodeMail{To: m.Email, Purpose: "new-email", Code: fresh}, forEmail)
	return nil
}

// changeEmail opens a new session in place of all the others, whose tokens name the old address.
func (a account) changeEmail(t *turn.Turn, m *pb.ChangeEmail) (*pb.SignedIn, error) {
	provedAt := a.session(t).ProvedAt
	if err := requireFree(t, m.Email); err != nil {
		return nil, err
	}
	if err := a.spendCode(t, forEmail, bothCodes(m.Email, m.Code, m.NewCode)); err != nil {
		return nil, err
	}
	t.Notify(mail.EmailChanged(a.User.Email, a.greeting(), m.Email))
	a.cancelRecovery(t)
	moved := proto.CloneOf(a.User)
	moved.Email, moved.EmailVerifiedAt = m.Email, t.Now
	a.setUser(t, moved)
	a.Sessions, a.WalletChallenge = nil, nil
	a.dropCodes()
	signedIn, err := a.signIn(t, "email_changed", byCode)
	if err != nil {
		return nil, err
	}
	a.newestSession().ProvedAt = provedAt
	t.Put(persistence.AccountKey(m.Email), a.Account)
	t.Put(persistence.EmailKey(moved.Id), &pb.User{Email: m.Email})
	t.Erase()
	return signedIn, nil
}

// dropCodes ends all that was mailed or begun, and not finished.
func (a account) dropCodes() {
	a.CodeHash, a.OwnerCodes = nil, nil
	a.dropTickets()
}
