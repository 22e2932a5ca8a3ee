package actors

import (
	"slices"
	"time"

	"tipstack/actors/pb"
)

// Hashing is too slow for a mailbox, so a password is tried in three steps: the account counts the
// attempt as a failure, the sender hashes, and on a match the account takes that one count back.
var passwordFailures = quota{events: 10, window: 15 * time.Minute}

// ErrWrongPassword is the same for a wrong password, an unknown email and an account without a password.
var ErrWrongPassword = pb.Refuse(pb.Refusal_UNAUTHORIZED, "Invalid credentials", "Check the email and password, or sign in with an emailed code.")

func (a account) countPasswordAttempt(t *turn) (*pb.PasswordAttempt, error) {
	if a.User == nil {
		return &pb.PasswordAttempt{}, nil
	}
	if wait := passwordFailures.wait(a.PasswordAttempts, t.now); wait > 0 {
		return nil, pb.TooMany("This account had 10 wrong passwords in 15 minutes. Signing in with an emailed code still works.", wait)
	}
	a.PasswordAttempts = passwordFailures.add(a.PasswordAttempts, t.now)
	t.save()
	return &pb.PasswordAttempt{PasswordHash: a.PasswordHash, CountedAt: t.now}, nil
}

// acceptPassword refuses a match against a password that was replaced during the hashing.
func (a account) acceptPassword(t *turn, matched *pb.PasswordAttempt) error {
	if a.PasswordHash == "" || a.PasswordHash != matched.GetPasswordHash() {
		return ErrWrongPassword
	}
	if i := slices.Index(a.PasswordAttempts, matched.CountedAt); i >= 0 {
		a.PasswordAttempts = slices.Delete(a.PasswordAttempts, i, i+1)
		t.save()
	}
	return nil
}

func (a account) login(t *turn, m *pb.Login) (*pb.SignedIn, error) {
	if err := a.acceptPassword(t, m.Matched); err != nil {
		return nil, err
	}
	return a.signIn(t)
}
