// Package password hashes passwords with Argon2id, and limits how many hashes run at once.
//
// A password is normalised to Unicode form NFC, so that it has the same bytes from every keyboard. It is never
// trimmed or truncated.
package password

import (
	"crypto/rand"
	"crypto/subtle"
	"encoding/base64"
	"fmt"
	"strings"
	"unicode/utf8"

	"golang.org/x/crypto/argon2"
	"golang.org/x/text/unicode/norm"
)

const (
	minLength = 8
	maxLength = 256

	saltSize = 16
	keySize  = 32

	// A damaged record must not be able to exhaust memory or hold a worker for long.
	maxMemoryKiB = 256 * 1024
	maxPasses    = 16

	phcPrefix  = "$argon2id$v=19$"
	costFormat = "m=%d,t=%d,p=%d"
)

type cost struct {
	memoryKiB, passes uint32
	lanes             uint8
}

var currentCost = cost{memoryKiB: 19 * 1024, passes: 2, lanes: 1}

// record is a stored hash with all that is needed to compute it again.
type record struct {
	cost
	salt [saltSize]byte
	key  [keySize]byte
}

// Acceptable reports whether pw has 8 to 256 characters once normalised.
func Acceptable(pw string) bool {
	length := utf8.RuneCountInString(norm.NFC.String(pw))
	return length >= minLength && length <= maxLength
}

// Hash returns a freshly salted hash of pw as a PHC string.
func (*Worker) Hash(pw string) string {
	r := record{cost: currentCost}
	rand.Read(r.salt[:])
	r.key = r.derive(pw)
	return r.encode()
}

// Verify reports whether hash was made from pw. An empty or malformed hash
// costs the same work, so timing does not tell which accounts have a password.
func (*Worker) Verify(pw, hash string) bool {
	r, valid := decode(hash)
	if !valid {
		r = record{cost: currentCost}
	}
	key := r.derive(pw)
	return subtle.ConstantTimeCompare(key[:], r.key[:]) == 1 && valid
}

func (r record) derive(pw string) [keySize]byte {
	return [keySize]byte(argon2.IDKey([]byte(norm.NFC.String(pw)), r.salt[:], r.passes, r.memoryKiB, r.lanes, keySize))
}

func (r record) encode() string {
	return fmt.Sprintf(phcPrefix+costFormat+"$%s$%s", r.memoryKiB, r.passes, r.lanes,
		base64.RawStdEncoding.EncodeToString(r.salt[:]), base64.RawStdEncoding.EncodeToString(r.key[:]))
}

func decode(hash string) (r record, valid bool) {
	fields := strings.Split(strings.TrimPrefix(hash, phcPrefix), "$")
	if len(fields) != 3 {
		return record{}, false
	}
	_, costErr := fmt.Sscanf(fields[0], costFormat, &r.memoryKiB, &r.passes, &r.lanes)
	salt, saltErr := base64.RawStdEncoding.DecodeString(fields[1])
	key, keyErr := base64.RawStdEncoding.DecodeString(fields[2])
	if costErr != nil || saltErr != nil || keyErr != nil {
		return record{}, false
	}
	copy(r.salt[:], salt)
	copy(r.key[:], key)
	// Encoding it again catches a missing prefix, wrong sizes and stray text.
	return r, r.withinLimits() && r.encode() == hash
}

func (c cost) withinLimits() bool {
	return c.memoryKiB <= maxMemoryKiB && c.passes >= 1 && c.passes <= maxPasses && c.lanes >= 1
}
