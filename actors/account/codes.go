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

// These are the purposes of an emailed code. A code works only for the purpose that it was sent for.
const (
	forSignIn = "signin"
	forReset  = "reset"
	forWallet = "wallet"
	forDelete = "delete"
	forEmail  = "email"
)

var (
	codesPerQuarterHour = quota.Quota{Events: 5, Window: 15 * time.Minute}
	codesPerDay         = quota.Quota{Events: 20, Window: 24 * time.Hour}

	// ErrNoAccount refuses an email address that is malformed or not registered.
	ErrNoAccount = pb.Fail(failure.AccountNotFound, "Register this email first.")
	// ErrWrongCode refuses a code that is wrong or expired, and any code for an address that has no account.
	ErrWrongCode = pb.Fail(failure.InvalidOrExpiredCode, "Use the latest code, within 10 minutes, for the purpose it was sent for.")
)

// needsSession reports whether a code for this purpose can be used only from a session. Such codes are stored apart
// from the sign-in code, and have a lock of their own.
func needsSession(purpose string) bool {
	return purpose != forSignIn && purpose != forReset
}

func (a account) sendCode(t *turn.Turn, m *pb.SendCode) error {
	purpose := cmp.Or(m.Purpose, forSignIn)
	if !slices.Contains([]string{forSignIn, forWallet, forReset, forDelete}, purpose) {
		return pb.Fail(failure.InvalidPurpose, "purpose must be wallet, reset or delete. Leave it out to sign in.")
	}
	if a.User == nil {
		return ErrNoAccount
	}
	if a.Disabled { // disabling the account also removed its earlier codes
		return pb.ErrDisabled
	}
	bySession := a.session(t) != nil
	if err := a.countCodeSent(t, bySession && needsSession(purpose)); err != nil {
		return err
	}
	code := token.NewCode()
	a.storeCode(t, purpose, code, bySession)
	a.mailCode(t, mail.CodeMail{To: a.User.Email, Name: a.greetingName(), Purpose: purpose, Code: code, BySession: bySession}, purpose)
	return nil
}

// codeWait is how long it is until another code may be sent.
func codeWait(sent []int64, now int64) time.Duration {
	return max(codesPerQuarterHour.Wait(sent, now), codesPerDay.Wait(sent, now))
}

// countCodeSent applies the limit on sending codes. The session-only codes that a session asks for have a separate
// allowance, which a stranger cannot use up.
func (a account) countCodeSent(t *turn.Turn, sessionAllowance bool) error {
	sent, detail := &a.CodesSent, "An account gets 5 codes in 15 minutes and 20 in a day. Wallet and delete codes that a session asks for are counted apart."
	if sessionAllowance {
		sent, detail = &a.OwnerCodesSent, "An account's sessions can ask for 5 such codes in 15 minutes and 20 in a day."
	}
	if wait := codeWait(*sent, t.Now); wait > 0 {
		return pb.TooMany(detail, wait)
	}
	if !t.CanMail() {
		return pb.ErrNoMail
	}
	*sent = codesPerDay.Add(*sent, t.Now)
	t.Save()
	return nil
}

// storeCode replaces the previous code for a purpose. Signing in and resetting the password share one place. For the
// other purposes, a request without a session never replaces a code that a session asked for.
func (a account) storeCode(t *turn.Turn, purpose, code string, bySession bool) {
	hash, expiresAt := t.Tokens.Current().CodeHash(a.User.Id, purpose, code), t.After(codeLifetime)
	if !needsSession(purpose) {
		a.CodeHash, a.CodeExpiresAt = hash, expiresAt
		return
	}
	a.OwnerCodes = slices.DeleteFunc(a.OwnerCodes, func(c *pb.OwnerCode) bool {
		return t.Now >= c.ExpiresAt || c.Purpose == purpose && (bySession || !c.BySession)
	})
	a.OwnerCodes = append(a.OwnerCodes, &pb.OwnerCode{Purpose: purpose, Hash: hash, ExpiresAt: expiresAt, BySession: bySession})
}

// mailCode sends a code. During a lock, the mail also says when the code can be used.
func (a account) mailCode(t *turn.Turn, m mail.CodeMail, purpose string) {
	m.ValidFor = codeLifetime
	if until := *a.emailedCodeLocks().lockFor(needsSession(purpose)).until; t.Now < until {
		m.LockedUntil, m.LockedFor = time.UnixMilli(until), t.Until(until)
	}
	t.Deliver(mail.Code(m))
}

// removeCodeIfRight reports whether a code is right, and if so removes it, so that it works once. CodeHash is tried
// for every purpose, because format 1 stored every code there. The hash covers the purpose.
func (a account) removeCodeIfRight(t *turn.Turn, purpose, code string) (right bool) {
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

// consumeEmailedCode checks a code, and marks the email address as verified if the code is right.
//
// Both a right and a wrong code change the snapshot. So the answer cannot leave before the guess is stored, and if
// the store fails, both get the same error.
func (a account) consumeEmailedCode(t *turn.Turn, purpose, code string) error {
	if a.User == nil {
		return ErrWrongCode
	}
	locks, fromSession := a.emailedCodeLocks(), needsSession(purpose)
	if err := locks.lockFor(fromSession).refuseIfLocked(t); err != nil {
		return err
	}
	if !a.removeCodeIfRight(t, purpose, code) {
		a.countWrongEmailedCode(t, purpose)
		return ErrWrongCode
	}
	locks.resetFailures(fromSession)
	verified := proto.CloneOf(a.User)
	verified.EmailVerifiedAt = cmp.Or(verified.EmailVerifiedAt, t.Now)
	a.setUser(t, verified)
	return nil
}

func (a account) countWrongEmailedCode(t *turn.Turn, purpose string) {
	if newLock := a.countWrongCode(t, a.emailedCodeLocks(), needsSession(purpose)); newLock != nil {
		t.Notify(mail.Lockout(a.User.Email, a.greetingName(), *newLock))
	}
	if purpose == forWallet || purpose == forDelete {
		// The turn of a right code is committed by the creator, perhaps on another node. A wrong code must take the
		// same path. Otherwise, while only this node refuses writes, a right code would work and a wrong one would
		// go uncounted. Sending the unchanged listing has no other effect.
		t.TellCreator(a.User.Id, a.listing())
	}
}

func (a account) verifyCode(t *turn.Turn, m *pb.VerifyCode) (*pb.SignedIn, error) {
	unproven := a.unprovenAccess(t)
	if err := a.consumeEmailedCode(t, forSignIn, m.Code); err != nil {
		return nil, err
	}
	return a.signInOrIssueTicket(t, &pb.Ticket{ByCode: true}, unproven)
}

// unprovenAccess reports whether a right code would verify the email address for the first time, for a sender who
// has no session. In that case somebody else may have registered the address, and may still have access.
func (a account) unprovenAccess(t *turn.Turn) bool {
	return a.User.GetEmailVerifiedAt() == 0 && a.session(t) == nil
}

// greetingName is the name to use in a mail. It is empty until the address is verified, because until then a
// stranger may have chosen the name.
func (a account) greetingName() string {
	if a.User.EmailVerifiedAt == 0 {
		return ""
	}
	return a.User.Name
}
