package account

import (
	"google.golang.org/protobuf/proto"

	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/internal/mail"
	"tipstack/internal/token"
	"tipstack/persistence"
)

// A change of email moves the account's snapshot to the key of the new address, in one batch that checks both keys.
// So the change happens completely or not at all. An actor that is already running for the new address, on any node,
// finds its version stale and reloads.

// requireNoAccount refuses an address that has an account. The turn commits only if the address is still free.
func requireNoAccount(t *turn.Turn, email string) error {
	if taken, err := t.Get(persistence.AccountKey(email), nil); err != nil || !taken {
		return err
	}
	return errEmailInUse.Because("That address has an account.")
}

// combineCodes joins the new address and the two codes into one code, so that neither code can be guessed alone.
func combineCodes(email, oldCode, newCode string) string {
	return email + " " + oldCode + " " + newCode
}

func (a account) startEmailChange(t *turn.Turn, m *pb.StartEmailChange) error {
	if err := requireNoAccount(t, m.Email); err != nil {
		return err
	}
	if err := a.countCodeSent(t, true); err != nil {
		return err
	}
	oldCode, newCode := token.NewCode(), token.NewCode()
	a.storeCode(t, forEmail, combineCodes(m.Email, oldCode, newCode), true)
	toOld := mail.CodeMail{To: a.User.Email, Name: a.greetingName(), Purpose: "email", Code: oldCode, BySession: true}
	if a.User.EmailVerifiedAt != 0 { // otherwise a stranger could use the new address to put text in the mail
		toOld.NewAddress = m.Email
	}
	a.mailCode(t, toOld, forEmail)
	a.mailCode(t, mail.CodeMail{To: m.Email, Purpose: "new-email", Code: newCode}, forEmail)
	return nil
}

// changeEmail ends every session, because their tokens name the old address, and opens a new one.
func (a account) changeEmail(t *turn.Turn, m *pb.ChangeEmail) (*pb.SignedIn, error) {
	provedAt := a.session(t).ProvedAt
	if err := requireNoAccount(t, m.Email); err != nil {
		return nil, err
	}
	if err := a.consumeEmailedCode(t, forEmail, combineCodes(m.Email, m.Code, m.NewCode)); err != nil {
		return nil, err
	}
	t.Notify(mail.EmailChanged(a.User.Email, a.greetingName(), m.Email))
	a.cancelRecovery(t)
	moved := proto.CloneOf(a.User)
	moved.Email, moved.EmailVerifiedAt = m.Email, t.Now
	a.setUser(t, moved)
	a.Sessions, a.WalletChallenge = nil, nil
	a.clearCodesAndTickets()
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

// clearCodesAndTickets cancels every emailed code, and every sign-in that waits for a second factor.
func (a account) clearCodesAndTickets() {
	a.CodeHash, a.OwnerCodes = nil, nil
	a.clearTickets()
}
