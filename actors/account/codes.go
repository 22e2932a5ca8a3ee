package account

import (
	"cmp"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/internal/failure"
	"tipstack/internal/mail"
	"tipstack/internal/quota"
	"tipstack/internal/token"
)

const codeLifetime = 10 * time.Minute

// A code works only for the purpose it was sent for. The last three work only with a session.
const (
	forSignIn = "signin"
	forReset  = "reset"
	forWallet = "wallet"
	forDelete = "delete"
	forEmail  = "email"
)

var (
	codesAtOnce = quota.Quota{Events: 5, Window: 15 * time.Minute}
	codesADay   = quota.Quota{Events: 20, Window: 24 * time.Hour}

	// ErrNoAccount and ErrWrongCode also answer an email that no account could have.
	ErrNoAccount = pb.Fail(failure.AccountNotFound, "Register this email first.")
	ErrWrongCode = pb.Fail(failure.InvalidOrExpiredCode, "Use the latest code, within 10 minutes, for the purpose it was sent for.")
)

// isOwners reports whether a purpose has the owner's own codes and lock.
func isOwners(purpose string) bool {
	return purpose != forSignIn && purpose != forReset
}

func (a account) lockOf(purpose string) lock {
	if isOwners(purpose) {
		return a.ownerLock()
	}
	return a.publicLock()
}

func (a account) sendCode(t *turn.Turn, m *pb.SendCode) error {
	purpose := cmp.Or(m.Purpose, forSignIn)
	if !slices.Contains([]string{forSignIn, forWallet, forReset, forDelete}, purpose) {
		return pb.Fail(failure.InvalidPurpose, "purpose must be wallet, reset or delete. Leave it out to sign in.")
	}
	if a.User == nil {
		return ErrNoAccount
	}
	if a.Disabled { // and it holds no code from before
		return pb.ErrDisabled
	}
	bySession := a.session(t) != nil
	if err := a.countCodeSent(t, bySession && isOwners(purpose)); err != nil {
		return err
	}
	code := token.NewCode()
	a.keepCode(t, purpose, code, bySession)
	a.mailCode(t, mail.CodeMail{To: a.User.Email, Name: a.greeting(), Purpose: purpose, Code: code, BySession: bySession}, purpose)
	return nil
}

// codeWait is how long it is until another code may be sent.
func codeWait(sent []int64, now int64) time.Duration {
	return max(codesAtOnce.Wait(sent, now), codesADay.Wait(sent, now))
}

// countCodeSent gives the owner's session an allowance that no stranger can draw on.
func (a account) countCodeSent(t *turn.Turn, owners bool) error {
	sent, detail := &a.CodesSent, "An account gets 5 codes in 15 minutes and 20 in a day. Wallet and delete codes that a session asks for are counted apart."
	if owners {
		sent, detail = &a.OwnerCodesSent, "An account's sessions can ask for 5 such codes in 15 minutes and 20 in a day."
	}
	if wait := codeWait(*sent, t.Now); wait > 0 {
		return pb.TooMany(detail, wait)
	}
	if !t.CanMail() {
		return pb.ErrNoMail
	}
	*sent = codesADay.Add(*sent, t.Now)
	t.Save()
	return nil
}

// keepCode replaces the last code for a purpose, but a request without a session never replaces one
// that a session asked for.
func (a account) keepCode(t *turn.Turn, purpose, code string, bySession bool) {
	hash, expiresAt := t.Tokens.Current().CodeHash(a.User.Id, purpose, code), t.After(codeLifetime)
	if !isOwners(purpose) {
		a.CodeHash, a.CodeExpiresAt = hash, expiresAt
		return
	}
	a.OwnerCodes = slices.DeleteFunc(a.OwnerCodes, func(c *pb.OwnerCode) bool {
		return t.Now >= c.ExpiresAt || c.Purpose == purpose && (bySession || !c.BySession)
	})
	a.OwnerCodes = append(a.OwnerCodes, &pb.OwnerCode{Purpose: purpose, Hash: hash, ExpiresAt: expiresAt, BySession: bySession})
}

func (a account) mailCode(t *turn.Turn, m mail.CodeMail, purpose string) {
	m.ValidFor = codeLifetime
	if until := *a.lockOf(purpose).until; t.Now < until {
		m.LockedUntil, m.LockedFor = time.UnixMilli(until), t.Until(until)
	}
	t.Deliver(mail.Code(m))
}

// takeCode forgets a code if it is right. The public place holds the code of any purpose in format 1.
func (a account) takeCode(t *turn.Turn, purpose, code string) (right bool) {
	matches := func(hash []byte) bool { return t.Tokens.IsCode(hash, a.User.Id, purpose, code) }
	if matches(a.CodeHash) && t.Now < a.CodeExpiresAt {
		a.CodeHash, a.CodeExpiresAt = nil, 0
		return true
	}
	if right = slices.ContainsFunc(a.OwnerCodes, func(c *pb.OwnerCode) bool { return matches(c.Hash) && t.Now < c.ExpiresAt }); right {
		a.OwnerCodes = slices.DeleteFunc(a.OwnerCodes, func(c *pb.OwnerCode) bool { return c.Purpose == purpose })
	}
	return right
}

// spendCode judges a guess. Right or wrong it changes the snapshot, so a verdict cannot leave
// before it is stored, and a store that fails hides both alike.
func (a account) spendCode(t *turn.Turn, purpose, code string) error {
	if a.User == nil {
		return ErrWrongCode
	}
	l := a.lockOf(purpose)
	if err := l.check(t); err != nil {
		return err
	}
	if !a.takeCode(t, purpose, code) {
		a.countWrongCode(t, purpose, l)
		return ErrWrongCode
	}
	*l.failures, a.CodeFailures = nil, nil
	verified := proto.CloneOf(a.User)
	verified.EmailVerifiedAt = cmp.Or(verified.EmailVerifiedAt, t.Now)
	a.setUser(t, verified)
	return nil
}

func (a account) countWrongCode(t *turn.Turn, purpose string, l lock) {
	if closed := a.countFailure(t, l, a.publicLock(), "Emailed codes", "codes_locked"); closed != nil {
		t.Notify(mail.Lockout(a.User.Email, a.greeting(), *closed))
	}
	if purpose == forWallet || purpose == forDelete {
		// A right code would be committed by the creator, perhaps on another node. A wrong one goes
		// the same way, or guesses would be free whenever only this node refuses writes.
		t.TellCreator(a.User.Id, a.listing())
	}
}

func (a account) verifyCode(t *turn.Turn, m *pb.VerifyCode) (*pb.SignedIn, error) {
	unproven := a.unprovenAccess(t)
	if err := a.spendCode(t, forSignIn, m.Code); err != nil {
		return nil, err
	}
	return a.admit(t, &pb.Ticket{ByCode: true}, unproven)
}

// unprovenAccess reports whether a right code would be the mailbox's first proof, and from somebody
// who has no session here. Then whoever registered may be somebody else.
func (a account) unprovenAccess(t *turn.Turn) bool {
	return a.User.GetEmailVerifiedAt() == 0 && a.session(t) == nil
}

// greeting is the name for a mail. Until the address is proven that is a stranger's text, and is left out.
func (a account) greeting() string {
	if a.User.EmailVerifiedAt == 0 {
		return ""
	}
	return a.User.Name
}
