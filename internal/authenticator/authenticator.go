// Package authenticator is TOTP as authenticator apps expect it: SHA-1, six digits, 30 seconds.
package authenticator

import (
	"time"

	"github.com/pquerna/otp/hotp"
	"github.com/pquerna/otp/totp"
)

// NewSecret returns a secret in base32, and the URI that an app scans.
func NewSecret(issuer, account string) (secret, uri string, err error) {
	key, err := totp.Generate(totp.GenerateOpts{Issuer: issuer, AccountName: account})
	if err != nil {
		return "", "", err
	}
	return key.Secret(), key.URL(), nil
}

// Step numbers the 30 seconds that a time is in.
func Step(at time.Time) int64 { return at.Unix() / 30 }

// Match returns the step of which code is the code, or 0. It allows for a clock that is one step off.
func Match(secret, code string, now time.Time) int64 {
	for step := Step(now) + 1; step >= Step(now)-1; step-- {
		if hotp.Validate(code, uint64(step), secret) {
			return step
		}
	}
	return 0
}
