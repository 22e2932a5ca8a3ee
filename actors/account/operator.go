package account

import (
	"time"

	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/internal/mail"
)

// These rules answer an operator, whose messages come only through the data folder's socket.

var errUnknownAccount = ErrNoAccount.Because("Nobody has registered this email.")

// Locks lists what an account refuses at the moment because of a lock or a limit. The Unlock message lifts all of
// them.
func Locks(stored *pb.Account, now time.Time) (active []mail.Lock) {
	a, ms := account{Account: stored}, now.UnixMilli()
	note := func(covers string, wait time.Duration) {
		if wait > 0 {
			active = append(active, mail.Lock{Covers: covers, Until: now.Add(wait)})
		}
	}
	pairs := []lockPair{a.emailedCodeLocks()}
	if a.Factors != nil {
		pairs = append(pairs, a.factorCodeLocks())
	}
	for _, pair := range pairs {
		for _, l := range []lock{pair.signIn, pair.session} {
			note(l.covers, time.UnixMilli(*l.until).Sub(now))
		}
	}
	note("Passwords from new browsers", passwordFailures.Wait(a.PasswordAttempts, ms))
	note("Passwords from an open session", passwordFailures.Wait(a.OwnerPasswordAttempts, ms))
	note("Requests for a code to sign in", codeWait(a.CodesSent, ms))
	note("Requests for a code from an open session", codeWait(a.OwnerCodesSent, ms))
	return active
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
	a.clearCodesAndTickets() // otherwise the guesser would get five more tries at the same code
	a.logActivity(t, "account_unlocked", "")
	return nil
}

func (a account) removeFactorsForOperator(t *turn.Turn, _ *pb.RemoveFactors) error {
	if a.User == nil {
		return errUnknownAccount
	}
	if !a.hasFactor() {
		return errNoFactor.Because("This account has no second factor.")
	}
	a.removeAllFactors(t, "factors_removed", "The operator of this service did that.")
	return nil
}

// setDisabled disables or enables the account. Disabling ends its sessions and codes, and makes the creator end its
// overlay and webhooks. A payment that is under way is still recorded.
func (a account) setDisabled(t *turn.Turn, m *pb.SetDisabled) error {
	if a.User == nil {
		return errUnknownAccount
	}
	a.Disabled = m.Disabled
	if m.Disabled {
		a.Sessions = nil
		a.clearCodesAndTickets()
		a.logActivity(t, "account_disabled", "")
		t.Revokes()
	} else {
		a.logActivity(t, "account_enabled", "")
	}
	t.TellCreator(a.User.Id, a.listing())
	return nil
}
