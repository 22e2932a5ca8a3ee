package account

import (
	"time"

	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/internal/mail"
	"tipstack/internal/quota"
)

// Five wrong codes within 15 minutes lock an account's codes, of every purpose, for 15 minutes.
// Any stranger can cause this, so it leaves password login and live sessions alone.
var codeFailures = quota.Quota{Events: 5, Window: 15 * time.Minute}

const lockDuration = 15 * time.Minute

var errLocked = pb.Refuse(pb.Refusal_TOO_MANY, "Too many failed attempts. Account locked for 15 minutes.",
	"Emailed codes are refused until the lock ends. Signing in with the password still works.")

// checkLock changes nothing, so requests during a lock do not extend it.
func (a account) checkLock(t *turn.Turn) error {
	if t.Now < a.LockedUntil {
		return errLocked.After(t.Until(a.LockedUntil))
	}
	return nil
}

func (a account) countCodeFailure(t *turn.Turn) {
	t.Save()
	a.CodeFailures = codeFailures.Add(a.CodeFailures, t.Now)
	if len(a.CodeFailures) < codeFailures.Events {
		return
	}
	a.CodeFailures = nil // the count starts from zero when the lock ends
	a.LockedUntil = t.After(lockDuration)
	t.CountLockout()
	a.record(t, "codes_locked", "")
	t.Notify(mail.Lockout(a.User.Email, a.User.Name, time.UnixMilli(a.LockedUntil)))
}
