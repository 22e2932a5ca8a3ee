package account

import (
	"time"

	"tipstack/actors/turn"
	"tipstack/internal/authenticator"
)

// clockSlack is how far ahead a stored time may be, because the clocks of two nodes may differ.
const clockSlack = time.Minute

// clampFutureTimes repairs the times that were stored while a clock was far ahead, so that no lock, code or session
// lasts longer than it should. It forgives no wrong guess: a guess dated in the future counts as made now.
func (a account) clampFutureTimes(t *turn.Turn) {
	limit := func(at *int64, length time.Duration) {
		if *at > t.After(length+clockSlack) {
			*at = t.After(length)
			t.Save()
		}
	}
	limit(&a.LockedUntil, lockDuration)
	limit(&a.CodeExpiresAt, codeLifetime)
	limit(&a.OwnerLockedUntil, lockDuration)
	limit(&a.WalletFaultToldAt, 0)
	limit(&a.GuessingToldAt, 0)
	limitAll := func(lists ...[]int64) {
		for _, times := range lists {
			for i := range times {
				limit(&times[i], 0)
			}
		}
	}
	limitAll(a.CodesSent, a.CodeFailures, a.PasswordAttempts, a.WalletChanges, a.OwnerCodesSent, a.OwnerCodeFailures, a.OwnerPasswordAttempts)
	for _, c := range a.OwnerCodes {
		limit(&c.ExpiresAt, codeLifetime)
	}
	for _, d := range a.Devices {
		limitAll(d.PasswordAttempts)
	}
	if f := a.Factors; f != nil {
		limit(&f.LockedUntil, lockDuration)
		limit(&f.SessionLockedUntil, lockDuration)
		limit(&f.RecoveryAt, recoveryWait)
		limitAll(f.Failures, f.SessionFailures)
		for _, ticket := range f.Tickets {
			limit(&ticket.ExpiresAt, ticketLifetime)
		}
		if latest := authenticator.Step(time.UnixMilli(t.After(clockSlack))); f.TotpStep > latest {
			f.TotpStep = latest
			t.Save()
		}
	}
	for _, s := range a.Sessions {
		limit(&s.ExpiresAt, sessionLifetime)
	}
}
