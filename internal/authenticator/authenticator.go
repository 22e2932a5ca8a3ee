// Package authenticator makes and checks time-based one-time passwords (TOTP) with the settings that
// authenticator apps expect: SHA-1, six digits, 30 seconds.
package authenticator

import (
	"time"

	"github.com/pquerna/otp/hotp"
	"github.com/pquerna/otp/totp"
)

// NewSecret returns a new secret in base32, and the otpauth URI that an app reads from a QR code.
func NewSecret(issuer, account string) (secret, uri string, err error) {
	key, err := totp.Generate(totp.GenerateOpts{Issuer: issuer, AccountName: account})
	if err != nil {
		return "", "", err
	}
	return key.Secret(), key.URL(), nil
}

// Step returns the number of the 30-second time step that contains at.
func Step(at time.Time) int64 { return at.Unix() / 30 }

// Match returns the time step for which code is valid, or 0 if the code is wrong. It also tries the steps just
// before and after now, because the phone's clock may be off.
func Match(secret, code string, now time.Time) int64 {
	for step := Step(now) + 1; step >= Step(now)-1; step-- {
		if hotp.Validate(code, uint64(step), secret) {
			return step
		}
	}
	return 0
}
