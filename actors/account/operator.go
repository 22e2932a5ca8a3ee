package account

import (
	"time"

	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/internal/mail"
)

// These rules answer an operator, whose messages come only through the data folder's socket.

var errUnknownAccount = ErrNoAccount.Because("Nobody has registered this email.")

// Locks lists what an account refuses for now, and unlock would allow again.
func Locks(stored *pb.Account, now time.Time) (closed []mail.Lock) {
	a, ms := account{Account: stored}, now.UnixMilli()
	note := func(covers string, wait time.Duration) {
		if wait > 0 {
			closed = append(closed, mail.Lock{Covers: covers, Until: now.Add(wait)})
		}
	}
	locks := []lock{a.publicLock(), a.ownerLock()}
	if a.Factors != nil {
		locks = append(locks, a.ticketLock(), a.proofLock())
	}
	for _, l := range locks {
		note(l.covers, time.UnixMilli(*l.until).Sub(now))
	}
	note("Passwords from new browsers", passwordFailures.Wait(a.PasswordAttempts, ms))
	note("Passwords from an open session", passwordFailures.Wait(a.OwnerPasswordAttempts, ms))
	note("Requests for a code to sign in", codeWait(a.CodesSent, ms))
	note("Requests for a code from an open session", codeWait(a.OwnerCodesSent, ms))
	return closed
}

func (a account) unlock(t *turn.Turn, _ *pb.Unlock) error {
	if a.User == nil {
		return errUnknownAccount
	}
	a.LockedUntil, a.CodeFailures, a.PasswordAttempts, a.CodesSent = 0, nil, nil, nil
	a.OwnerLockedUntil, a.OwnerCodeFailures, a.OwnerPasswordAttempts, a.OwnerCodesSent = 0, nil, nil, nil
	for _, d := range a.Devices {
		d.PasswordAttempts = nil
	}
	if a.Factors != nil {
		a.Factors.LockedUntil, a.Factors.Failures = 0, nil
		a.Factors.SessionLockedUntil, a.Factors.SessionFailures = 0, nil
	}
	a.dropCodes() // or the code that was being guessed at would get five more guesses
	a.record(t, "account_unlocked", "")
	return nil
}

func (a account) removeFactorsForOperator(t *turn.Turn, _ *pb.RemoveFactors) error {
	if a.User == nil {
		return errUnknownAccount
	}
	if !a.hasFactor() {
		return errNoFactor.Because("This account has no second factor.")
	}
	a.removeFactors(t, "factors_removed", "The operator of this service did that.")
	return nil
}

// setDisabled ends the sessions and the codes, and the creator its overlay and webhooks. A payment that is under way is still recorded.
func (a account) setDisabled(t *turn.Turn, m *pb.SetDisabled) error {
	if a.User == nil {
		return errUnknownAccount
	}
	a.Disabled = m.Disabled
	if m.Disabled {
		a.Sessions = nil
		a.dropCodes()
		a.record(t, "account_disabled", "")
		t.Revokes()
	} else {
		a.record(t, "account_enabled", "")
	}
	t.TellCreator(a.User.Id, a.listing())
	return nil
}
