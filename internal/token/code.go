package token

import (
	"crypto/hmac"
	"crypto/rand"
	"fmt"
	"math/big"
	"slices"
)

// NewCode returns six uniformly random digits.
func NewCode() string {
	n, _ := rand.Int(rand.Reader, big.NewInt(1_000_000)) // never fails
	return fmt.Sprintf("%06d", n)
}

// CodeHash binds a code to its account and purpose. It is keyed because a million codes are
// quickly tried against a plain hash.
func (k *Keys) CodeHash(accountID, purpose, code string) []byte {
	return k.codes.sum([]byte(accountID + "/" + purpose + "/" + code))
}

// IsCode reports whether hash is a CodeHash of the code.
func (i *Issuer) IsCode(hash []byte, accountID, purpose, code string) bool {
	return slices.ContainsFunc(i.Live(), func(k *Keys) bool { return hmac.Equal(hash, k.CodeHash(accountID, purpose, code)) })
}
