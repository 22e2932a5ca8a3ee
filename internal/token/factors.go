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
	challengeHead = 8 + 16 // its end, and chance
	// RecoveryCodeLength is without the dashes. Each character has five bits.
	RecoveryCodeLength = 16
)

// NewChallenge returns a passkey's challenge that needs no record until it is used. The purpose binds it.
func (k *Keys) NewChallenge(purpose string, until time.Time) []byte {
	head := append(binary.BigEndian.AppendUint64(nil, uint64(until.UnixMilli())), random(16)...)
	return append(head, k.challengeTag(purpose, head)...)
}

func (k *Keys) challengeTag(purpose string, head []byte) []byte {
	return k.links.sum(slices.Concat([]byte("challenge/"+purpose+"/"), head))[:16]
}

// ChallengeEnd returns when a challenge ends, or false if it is not ours or has another purpose.
func (i *Issuer) ChallengeEnd(challenge []byte, purpose string) (time.Time, bool) {
	if len(challenge) < challengeHead {
		return time.Time{}, false
	}
	head := challenge[:challengeHead]
	ours := slices.ContainsFunc(i.Live(), func(k *Keys) bool { return hmac.Equal(challenge[challengeHead:], k.challengeTag(purpose, head)) })
	return time.UnixMilli(int64(binary.BigEndian.Uint64(head))), ours
}

// NewRecoveryCode returns 80 bits, in groups that are easy to copy.
func NewRecoveryCode() string {
	text := strings.ToLower(rand.Text())
	return text[:4] + "-" + text[4:8] + "-" + text[8:12] + "-" + text[12:RecoveryCodeLength]
}

// recoveryLookalikes are digits that the alphabet lacks, and the letters that they are mistaken for.
var recoveryLookalikes = strings.NewReplacer("-", "", "0", "o", "1", "l", "8", "b")

// RecoveryCodeHash is salted by the account, and needs no key, since a code is too long to guess.
func RecoveryCodeHash(accountID, code string) []byte {
	return Hash(accountID + "/" + recoveryLookalikes.Replace(strings.ToLower(code)))
}

// NewDevice returns a value for the cookie by which a browser is known again.
func NewDevice() string { return rand.Text() }
