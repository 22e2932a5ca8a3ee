// Package token makes and reads the service's secrets: codes, sessions, API keys and SDK tokens.
// Each says which actor to ask about it, and only that actor, which holds its hash, can accept it.
package token

import (
	"crypto/cipher"
	"crypto/ed25519"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"hash"
	"sync"

	"golang.org/x/crypto/chacha20poly1305"

	"tipstack/internal/masterkey"
)

// Issuer holds the keys that tokens are signed and hashed with.
type Issuer struct {
	name    string
	signing ed25519.PrivateKey
	codes   *keyedHash
	sdk     *keyedHash
	links   *keyedHash
	sealing cipher.AEAD
}

// NewIssuer derives its keys from master. The public URL is the issuer that access tokens name.
func NewIssuer(master masterkey.Key, publicURL string) *Issuer {
	sealing, _ := chacha20poly1305.NewX(master.Derive("sealing")) // the key has the right length
	return &Issuer{
		sealing: sealing,
		links:   newKeyedHash(master.Derive("links")),
		name:    publicURL,
		signing: ed25519.NewKeyFromSeed(master.Derive("access-token")),
		codes:   newKeyedHash(master.Derive("code")),
		sdk:     newKeyedHash(master.Derive("sdk-token")),
	}
}

// Hash is what is stored of a secret too long to guess.
func Hash(secret string) []byte {
	sum := sha256.Sum256([]byte(secret))
	return sum[:]
}

func random(n int) []byte {
	b := make([]byte, n)
	_, _ = rand.Read(b) // never fails
	return b
}

// keyedHash is HMAC-SHA256, pooled because setting it up costs more than using it.
type keyedHash struct{ pool sync.Pool }

func newKeyedHash(key []byte) *keyedHash {
	return &keyedHash{pool: sync.Pool{New: func() any { return hmac.New(sha256.New, key) }}}
}

func (k *keyedHash) sum(data []byte) []byte {
	h := k.pool.Get().(hash.Hash)
	defer k.pool.Put(h)
	h.Reset()
	h.Write(data)
	return h.Sum(nil)
}

func (i *Issuer) PublicURL() string { return i.name }
