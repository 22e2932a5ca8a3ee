package account

import (
	"time"

	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/internal/failure"
	"tipstack/internal/mail"
	"tipstack/internal/quota"
)

// Five wrong codes within 15 minutes lock that kind of code for 15 minutes.
var codeFailures = quota.Quota{Events: 5, Window: 15 * time.Minute}

const lockDuration = 15 * time.Minute

var errLocked = pb.Fail(failure.AccountLocked, "")

// lock is one count of wrong codes. An account has four, so that what a stranger can do holds up
// nothing that takes a session.
type lock struct {
	failures *[]int64
	until    *int64
	// covers names the codes that it refuses.
	covers string
}

// publicLock is the one that any stranger can cause.
func (a account) publicLock() lock {
	return lock{&a.CodeFailures, &a.LockedUntil, "Emailed codes for signing in"}
}

// ownerLock counts the emailed codes that work only with a session.
func (a account) ownerLock() lock {
	return lock{&a.OwnerCodeFailures, &a.OwnerLockedUntil, "Emailed codes for changing the account"}
}

// ticketLock is the one that a thief of the password or the mailbox can cause.
func (a account) ticketLock() lock {
	return lock{&a.Factors.Failures, &a.Factors.LockedUntil, "Authenticator and recovery codes for signing in"}
}

func (a account) proofLock() lock {
	return lock{&a.Factors.SessionFailures, &a.Factors.SessionLockedUntil, "Authenticator and recovery codes from an open session"}
}

// check changes nothing, so requests during a lock do not extend it.
func (l lock) check(t *turn.Turn) error {
	if t.Now >= *l.until {
		return nil
	}
	return errLocked.Because(l.covers + " are refused until " + mail.Time(time.UnixMilli(*l.until)) +
		". This lock does not apply to passwords or passkeys, and ends no session.").After(t.Until(*l.until))
}

// fail counts a wrong code, and reports whether that has closed the lock.
func (l lock) fail(t *turn.Turn) (locked bool) {
	t.Save()
	*l.failures = codeFailures.Add(*l.failures, t.Now)
	if len(*l.failures) < codeFailures.Events {
		return false
	}
	*l.failures, *l.until = nil, t.After(lockDuration) // the count starts from zero when the lock ends
	return true
}

// countFailure counts a wrong code against l, and returns the lock that this has closed, if any. A session's counts
// against the lock that others meet too: it is only they who must not reach the session's. all names the codes of both.
func (a account) countFailure(t *turn.Turn, l, others lock, all, event string) (closed *mail.Lock) {
	othersLocked := l.until != others.until && others.check(t) == nil && others.fail(t)
	switch locked := l.fail(t); {
	case locked && othersLocked:
		l.covers = all
	case othersLocked:
		l = others
	case !locked:
		return nil
	}
	t.CountLockout()
	a.record(t, event, "")
	return &mail.Lock{Covers: l.covers, Until: time.UnixMilli(*l.until)}
}
