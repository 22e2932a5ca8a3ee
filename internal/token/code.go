package token

import (
	"crypto/rand"
	"fmt"
	"math/big"
)

// NewCode returns six uniformly random digits.
func NewCode() string {
	n, _ := rand.Int(rand.Reader, big.NewInt(1_000_000)) // never fails
	return fmt.Sprintf("%06d", n)
}

// CodeHash binds a code to its account and purpose. It is keyed because a million codes are
// quickly tried against a plain hash.
func (i *Issuer) CodeHash(accountID, purpose, code string) []byte {
	return i.codes.sum([]byte(accountID + "/" + purpose + "/" + code))
}
