package account

import (
	"slices"
	"time"

	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/internal/mail"
	"tipstack/internal/quota"
)

// Hashing is too slow for a mailbox, so a password is tried in three steps: the account counts the
// attempt as a failure, the sender hashes, and on a match the account takes that one count back.
var passwordFailures = quota.Quota{Events: 10, Window: 15 * time.Minute}

// ErrWrongPassword is the same for a wrong password, an unknown email and an account without a password.
var ErrWrongPassword = pb.Refuse(pb.Refusal_UNAUTHORIZED, "Invalid credentials", "Check the email and password, or sign in with an emailed code.")

func (a account) countPasswordAttempt(t *turn.Turn) (*pb.PasswordAttempt, error) {
	if a.User == nil {
		return &pb.PasswordAttempt{}, nil
	}
	if wait := passwordFailures.Wait(a.PasswordAttempts, t.Now); wait > 0 {
		return nil, pb.TooMany("This account had 10 wrong passwords in 15 minutes. Signing in with an emailed code still works.", wait)
	}
	a.PasswordAttempts = passwordFailures.Add(a.PasswordAttempts, t.Now)
	t.Save()
	return &pb.PasswordAttempt{PasswordHash: a.PasswordHash, CountedAt: t.Now}, nil
}

// acceptPassword refuses a match against a password that was replaced during the hashing.
func (a account) acceptPassword(t *turn.Turn, matched *pb.PasswordAttempt) error {
	if a.PasswordHash == "" || a.PasswordHash != matched.GetPasswordHash() {
		return ErrWrongPassword
	}
	if i := slices.Index(a.PasswordAttempts, matched.CountedAt); i >= 0 {
		a.PasswordAttempts = slices.Delete(a.PasswordAttempts, i, i+1)
		t.Save()
	}
	return nil
}

func (a account) login(t *turn.Turn, m *pb.Login) (*pb.SignedIn, error) {
	if err := a.acceptPassword(t, m.Matched); err != nil {
		return nil, err
	}
	if a.Disabled {
		return nil, pb.ErrDisabled
	}
	return a.signIn(t, "signed_in", byPassword)
}

func (a account) countCurrentPassword(t *turn.Turn) (*pb.PasswordAttempt, error) {
	if a.PasswordHash == "" {
		return nil, pb.Invalid("No password set", "This account signs in by code only. /auth/password/reset gives it a password.")
	}
	return a.countPasswordAttempt(t)
}

func (a account) changePassword(t *turn.Turn, by *pb.Session, m *pb.ChangePassword) error {
	if err := a.acceptPassword(t, m.Matched); err != nil {
		return err
	}
	if m.PasswordHash != "" {
		a.setPassword(t, m.PasswordHash)
		a.endOtherSessions(t, by)
		a.record(t, "password_changed", "")
		return nil
	}
	if a.User.EmailVerifiedAt == 0 {
		return ErrUnverified
	}
	a.setPassword(t, "")
	a.record(t, "password_removed", "")
	return nil
}

func (a account) resetPassword(t *turn.Turn, m *pb.ResetPassword) (*pb.SignedIn, error) {
	unproven := a.unprovenAccess(t)
	if err := a.spendCode(t, forReset, m.Code); err != nil {
		return nil, err
	}
	a.setPassword(t, m.PasswordHash)
	a.PasswordAttempts, a.Sessions = nil, nil // the attempts were at a password that is gone
	return a.signInByCode(t, "password_reset", unproven)
}

// setPassword tells only a proven mailbox, or anybody could have any address mailed without end.
func (a account) setPassword(t *turn.Turn, hash string) {
	a.PasswordHash = hash
	t.Save()
	if a.User.EmailVerifiedAt != 0 {
		t.Notify(mail.PasswordChanged(a.User.Email, a.User.Name, hash == ""))
	}
}
