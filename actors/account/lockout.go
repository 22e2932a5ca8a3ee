package account

import (
	"time"

	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/internal/failure"
	"tipstack/internal/mail"
	"tipstack/internal/quota"
)

// Five wrong codes within 15 minutes lock that kind of code for 15 minutes. During a lock even the
// right code is refused, and further attempts do not make the lock longer.
//
// An account has four locks. Emailed codes and second-factor codes each have a pair: one lock for
// signing in, and one for the codes that only a session can send. Wrong codes from a session also count
// towards the sign-in lock. Wrong codes at sign-in never count towards the session's lock, so a stranger
// cannot block an owner who is signed in.
//
// consumeEmailedCode and consumeFactorCode apply the locks, and mail the owner when one begins.
// Passwords have a limit of their own, in passwords.go.
var codeFailures = quota.Quota{Events: 5, Window: 15 * time.Minute}

const lockDuration = 15 * time.Minute

var errLocked = pb.Fail(failure.AccountLocked, "")

// lock points at the two fields of the account's snapshot that hold one lock.
type lock struct {
	failures *[]int64 // the times of the recent wrong codes
	until    *int64   // when the lock ends
	covers   string   // the codes that it refuses, in words for the user
}

// lockPair is the two locks of one kind of code.
type lockPair struct {
	signIn, session lock
	covers          string // the codes of both locks, in words for the user
	event           string // the activity entry that a new lock adds
}

// emailedCodeLocks has the only lock that any stranger can cause: the one for signing in.
// The sign-in lock also covers the codes that reset the password.
func (a account) emailedCodeLocks() lockPair {
	return lockPair{
		signIn:  lock{&a.CodeFailures, &a.LockedUntil, "Emailed codes for signing in"},
		session: lock{&a.OwnerCodeFailures, &a.OwnerLockedUntil, "Emailed codes for changing the account"},
		covers:  "Emailed codes", event: "codes_locked",
	}
}

// factorCodeLocks needs a.Factors to be set. Only somebody with the password or the mailbox can trigger
// its sign-in lock.
func (a account) factorCodeLocks() lockPair {
	f := a.Factors
	return lockPair{
		signIn:  lock{&f.Failures, &f.LockedUntil, "Authenticator and recovery codes for signing in"},
		session: lock{&f.SessionFailures, &f.SessionLockedUntil, "Authenticator and recovery codes from an open session"},
		covers:  "Authenticator and recovery codes", event: "factor_locked",
	}
}

// lockFor returns the lock that decides whether a code may be tried.
func (p lockPair) lockFor(fromSession bool) lock {
	if fromSession {
		return p.session
	}
	return p.signIn
}

func (l lock) isLocked(t *turn.Turn) bool { return t.Now < *l.until }

// refuseIfLocked comes before a code is looked at. It changes nothing.
func (l lock) refuseIfLocked(t *turn.Turn) error {
	if !l.isLocked(t) {
		return nil
	}
	return errLocked.Because(l.covers + " are refused until " + mail.Time(time.UnixMilli(*l.until)) +
		". This lock does not apply to passwords or passkeys, and ends no session.").After(t.Until(*l.until))
}

// addFailure counts one wrong code, and reports whether that code began a lock.
func (l lock) addFailure(t *turn.Turn) (locked bool) {
	t.Save()
	*l.failures = codeFailures.Add(*l.failures, t.Now)
	if len(*l.failures) < codeFailures.Events {
		return false
	}
	*l.failures, *l.until = nil, t.After(lockDuration) // the count starts from zero when the lock ends
	return true
}

// countWrongCode counts a wrong code. If that begins a lock, it returns what to tell the owner, and otherwise nil.
func (a account) countWrongCode(t *turn.Turn, locks lockPair, fromSession bool) *mail.Lock {
	sessionLocked := fromSession && locks.session.addFailure(t)
	signInLocked := !locks.signIn.isLocked(t) && locks.signIn.addFailure(t)
	var covers string
	switch {
	case sessionLocked && signInLocked:
		covers = locks.covers
	case sessionLocked:
		covers = locks.session.covers
	case signInLocked:
		covers = locks.signIn.covers
	default:
		return nil
	}
	t.CountLockout()
	a.logActivity(t, locks.event, "")
	return &mail.Lock{Covers: covers, Until: time.UnixMilli(t.After(lockDuration))}
}

// resetFailures follows a right code. It clears the counts to which a wrong code would have added, and ends no lock.
func (p lockPair) resetFailures(fromSession bool) {
	*p.signIn.failures = nil
	if fromSession {
		*p.session.failures = nil
	}
}
