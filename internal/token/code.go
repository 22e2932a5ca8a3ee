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

// CodeHash returns the hash to store for an emailed code. The hash covers the account and the purpose too. It
// is keyed, because there are only a million codes, and trying them all against a plain hash is quick.
func (k *Keys) CodeHash(accountID, purpose, code string) []byte {
	return k.codes.sum([]byte(accountID + "/" + purpose + "/" + code))
}

// IsCode reports whether hash is the CodeHash of the code under any live key.
func (i *Issuer) IsCode(hash []byte, accountID, purpose, code string) bool {
	return slices.ContainsFunc(i.Live(), func(k *Keys) bool { return hmac.Equal(hash, k.CodeHash(accountID, purpose, code)) })
}
