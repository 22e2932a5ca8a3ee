package account

import (
	"time"

	"tipstack/actors/turn"
)

// clockSlack is how far ahead a stored time may be, as the clocks of two nodes may differ.
const clockSlack = time.Minute

// forgetFuture mends what a clock that was far ahead has left, so that nothing outlasts its length.
// It forgives no guess: each counts as made now.
func (a account) forgetFuture(t *turn.Turn) {
	limit := func(at *int64, length time.Duration) {
		if *at > t.After(length+clockSlack) {
			*at = t.After(length)
			t.Save()
		}
	}
	limit(&a.LockedUntil, lockDuration)
	limit(&a.CodeExpiresAt, codeLifetime)
	limit(&a.WalletFaultToldAt, 0)
	for _, times := range [...][]int64{a.CodesSent, a.CodeFailures, a.PasswordAttempts, a.WalletChanges} {
		for i := range times {
			limit(&times[i], 0)
		}
	}
	for _, s := range a.Sessions {
		limit(&s.ExpiresAt, sessionLifetime)
	}
}
