package account

import (
	"tipstack/actors/turn"
)

// These rules answer an operator, whose messages come only through the data folder's socket.

var errUnknownAccount = ErrNoAccount.Because("Nobody has registered this email.")

func (a account) unlock(t *turn.Turn) error {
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

func (a account) removeFactorsForOperator(t *turn.Turn) error {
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
func (a account) setDisabled(t *turn.Turn, disabled bool) error {
	if a.User == nil {
		return errUnknownAccount
	}
	a.Disabled = disabled
	if disabled {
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
