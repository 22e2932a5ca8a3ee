package account

import (
	"cmp"
	"crypto/hmac"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/internal/mail"
	"tipstack/internal/quota"
	"tipstack/internal/token"
)

const codeLifetime = 10 * time.Minute

// A code works only for the purpose it was sent for.
const (
	forSignIn = "signin"
	forWallet = "wallet"
	forReset  = "reset"
	forDelete = "delete"
)

var (
	codesAtOnce = quota.Quota{Events: 5, Window: 15 * time.Minute}
	codesADay   = quota.Quota{Events: 20, Window: 24 * time.Hour}

	// ErrNoAccount and ErrWrongCode also answer an email that no account could have.
	ErrNoAccount = pb.Refuse(pb.Refusal_NOT_FOUND, "Account not found", "Register this email first.")
	ErrWrongCode = pb.Invalid("Invalid or expired code", "Use the latest code, within 10 minutes, for the purpose it was sent for.")
)

func (a account) sendCode(t *turn.Turn, m *pb.SendCode) error {
	purpose := cmp.Or(m.Purpose, forSignIn)
	if !slices.Contains([]string{forSignIn, forWallet, forReset, forDelete}, purpose) {
		return pb.Invalid("Invalid purpose", "purpose must be wallet, reset or delete. Leave it out to sign in.")
	}
	if a.User == nil {
		return ErrNoAccount
	}
	if a.Disabled { // and it holds no code from before
		return pb.ErrDisabled
	}
	if wait := max(codesAtOnce.Wait(a.CodesSent, t.Now), codesADay.Wait(a.CodesSent, t.Now)); wait > 0 {
		return pb.TooMany("An account gets 5 codes in 15 minutes and 20 in a day.", wait)
	}
	if !t.CanMail() {
		return pb.ErrNoMail
	}
	code := token.NewCode()
	a.CodeHash, a.CodeExpiresAt = t.Tokens.CodeHash(a.User.Id, purpose, code), t.After(codeLifetime)
	a.CodesSent = codesADay.Add(a.CodesSent, t.Now)
	t.Save()
	t.Deliver(mail.Code(a.User.Email, a.User.Name, purpose, code, codeLifetime))
	return nil
}

// spendCode judges a guess. Right or wrong it changes the snapshot, so a verdict cannot leave
// before it is stored, and a store that fails hides both alike.
func (a account) spendCode(t *turn.Turn, purpose, code string) error {
	if a.User == nil {
		return ErrWrongCode
	}
	if err := a.checkLock(t); err != nil {
		return err
	}
	if !hmac.Equal(a.CodeHash, t.Tokens.CodeHash(a.User.Id, purpose, code)) || t.Now >= a.CodeExpiresAt {
		a.countCodeFailure(t)
		if purpose == forWallet || purpose == forDelete {
			// A right code would be committed by the creator, perhaps on another node. A wrong one goes
			// the same way, or guesses would be free whenever only this node refuses writes.
			t.TellCreator(a.User.Id, a.listing())
		}
		return ErrWrongCode
	}
	a.CodeHash, a.CodeExpiresAt, a.CodeFailures = nil, 0, nil
	verified := proto.CloneOf(a.User)
	verified.EmailVerifiedAt = cmp.Or(verified.EmailVerifiedAt, t.Now)
	a.setUser(t, verified)
	return nil
}

func (a account) verifyCode(t *turn.Turn, m *pb.VerifyCode) (*pb.SignedIn, error) {
	unproven := a.unprovenAccess(t)
	if err := a.spendCode(t, forSignIn, m.Code); err != nil {
		return nil, err
	}
	return a.signInByCode(t, "signed_in", unproven)
}

// unprovenAccess reports whether a right code would be the mailbox's first proof, and from somebody
// who has no session here. Then whoever registered may be somebody else.
func (a account) unprovenAccess(t *turn.Turn) bool {
	return a.User.GetEmailVerifiedAt() == 0 && a.session(t) == nil
}

func (a account) signInByCode(t *turn.Turn, event string, unproven bool) (*pb.SignedIn, error) {
	signedIn, err := a.signIn(t, event, byCode)
	if err == nil {
		signedIn.UnprovenAccess = unproven
	}
	return signedIn, err
}
