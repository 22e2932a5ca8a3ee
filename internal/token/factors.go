package token

import (
	"crypto/hmac"
	"crypto/rand"
	"encoding/binary"
	"slices"
	"strings"
	"time"
)

const (
	challengeBodySize = 8 + 16 // the expiry time, then random bytes
	// RecoveryCodeLength is the number of characters in a recovery code, without the dashes. Each character
	// holds five random bits.
	RecoveryCodeLength = 16
)

// NewChallenge returns a passkey challenge that is valid for one purpose, until the given time. The challenge
// carries its expiry time and a MAC, so nothing needs to be stored until it is used.
func (k *Keys) NewChallenge(purpose string, until time.Time) []byte {
	body := append(binary.BigEndian.AppendUint64(nil, uint64(until.UnixMilli())), random(16)...)
	return append(body, k.challengeMAC(purpose, body)...)
}

func (k *Keys) challengeMAC(purpose string, body []byte) []byte {
	return k.links.sum(slices.Concat([]byte("challenge/"+purpose+"/"), body))[:16]
}

// ChallengeEnd returns when a challenge expires. It reports false if this service did not make the challenge
// for this purpose.
func (i *Issuer) ChallengeEnd(challenge []byte, purpose string) (time.Time, bool) {
	if len(challenge) < challengeBodySize {
		return time.Time{}, false
	}
	body := challenge[:challengeBodySize]
	ours := slices.ContainsFunc(i.Live(), func(k *Keys) bool { return hmac.Equal(challenge[challengeBodySize:], k.challengeMAC(purpose, body)) })
	return time.UnixMilli(int64(binary.BigEndian.Uint64(body))), ours
}

// NewRecoveryCode returns a code of 80 random bits, as four groups of four characters.
func NewRecoveryCode() string {
	text := strings.ToLower(rand.Text())
	return text[:4] + "-" + text[4:8] + "-" + text[8:12] + "-" + text[12:RecoveryCodeLength]
}

// recoveryLookalikes removes dashes and corrects typing mistakes. Codes never contain 0, 1 or 8, so those
// digits stand for the letters that they resemble.
var recoveryLookalikes = strings.NewReplacer("-", "", "0", "o", "1", "l", "8", "b")

// RecoveryCodeHash returns the hash to store for a recovery code, salted with the account's id. The hash needs
// no key, because a recovery code is too long to guess.
func RecoveryCodeHash(accountID, code string) []byte {
	return Hash(accountID + "/" + recoveryLookalikes.Replace(strings.ToLower(code)))
}

// NewDevice returns a value for the device cookie, by which the service recognises a browser that has signed
// in before.
func NewDevice() string { return rand.Text() }
