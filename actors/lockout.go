package actors

import (
	"time"

	"tipstack/actors/pb"
	"tipstack/internal/mail"
)

// Five wrong codes within 15 minutes lock an account's codes, of every purpose, for 15 minutes.
// Any stranger can cause this, so it leaves password login and live sessions alone.
var codeFailures = quota{events: 5, window: 15 * time.Minute}

const lockDuration = 15 * time.Minute

var errLocked = pb.Refuse(pb.Refusal_TOO_MANY, "Too many failed attempts. Account locked for 15 minutes.",
	"Emailed codes are refused until the lock ends. Signing in with the password still works.")

// checkLock changes nothing, so requests during a lock do not extend it.
func (a account) checkLock(t *turn) error {
	if t.now < a.LockedUntil {
		return errLocked.After(t.until(a.LockedUntil))
	}
	return nil
}

func (a account) countCodeFailure(t *turn) {
	t.save()
	a.CodeFailures = codeFailures.add(a.CodeFailures, t.now)
	if len(a.CodeFailures) < codeFailures.events {
		return
	}
	a.CodeFailures = nil // the count starts from zero when the lock ends
	a.LockedUntil = t.after(lockDuration)
	t.lockedOut = true
	a.record(t, "codes_locked", "")
	t.notify(mail.Lockout(a.User.Email, a.User.Name, time.UnixMilli(a.LockedUntil)))
}
