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
	a.CodeHash = nil // or the code that was being guessed at would get five more guesses
	a.record(t, "account_unlocked", "")
	return nil
}

// setDisabled removes nothing but the sessions and the code. A payment that is under way is still recorded.
func (a account) setDisabled(t *turn.Turn, disabled bool) error {
	if a.User == nil {
		return errUnknownAccount
	}
	a.Disabled = disabled
	if disabled {
		a.Sessions, a.CodeHash = nil, nil
		a.record(t, "account_disabled", "")
		t.Revokes()
	} else {
		a.record(t, "account_enabled", "")
	}
	t.TellCreator(a.User.Id, a.listing())
	return nil
}
