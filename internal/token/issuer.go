// Package token makes and parses the service's secrets: codes, sessions, API keys and SDK tokens.
//
// Parsing a secret only tells which actor or record to ask about it. The secret is valid only if it matches
// what is stored there.
package token

import (
	"crypto/cipher"
	"crypto/ed25519"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"hash"
	"slices"
	"sync"
	"sync/atomic"

	"golang.org/x/crypto/chacha20poly1305"

	"tipstack/internal/masterkey"
)

// Issuer holds the keys that sign and hash tokens. During a rotation of the master key, several master keys
// are live. New secrets are made with the current key, and existing secrets are checked against all live keys.
type Issuer struct {
	publicURL string
	live      atomic.Pointer[[]*Keys]
}

// Keys are the keys that are derived from one master key.
type Keys struct {
	// Fingerprint identifies that master key.
	Fingerprint string

	publicURL string
	signing   ed25519.PrivateKey
	codes     *keyedHash
	sdk       *keyedHash
	links     *keyedHash
	sealing   cipher.AEAD
}

// NewIssuer returns an Issuer with one live master key. publicURL becomes the "iss" claim of access tokens.
func NewIssuer(master masterkey.Key, publicURL string) *Issuer {
	i := &Issuer{publicURL: publicURL}
	i.Use([]masterkey.Key{master})
	return i
}

// Use sets the live master keys, with the current key first.
func (i *Issuer) Use(masters []masterkey.Key) {
	var live []*Keys
	for _, master := range masters {
		sealing, _ := chacha20poly1305.NewX(master.Derive("sealing")) // the key has the right length
		live = append(live, &Keys{
			Fingerprint: master.Fingerprint(),
			publicURL:   i.publicURL,
			sealing:     sealing,
			links:       newKeyedHash(master.Derive("links")),
			signing:     ed25519.NewKeyFromSeed(master.Derive("access-token")),
			codes:       newKeyedHash(master.Derive("code")),
			sdk:         newKeyedHash(master.Derive("sdk-token")),
		})
	}
	i.live.Store(&live)
}

// Live returns the keys of every live master key, with the current one first.
func (i *Issuer) Live() []*Keys { return *i.live.Load() }

// Current returns the keys with which new secrets are made.
func (i *Issuer) Current() *Keys { return i.Live()[0] }

// Named returns the keys of the live master key that has the fingerprint. If there is none, it returns the
// current keys.
func (i *Issuer) Named(fingerprint string) *Keys {
	live := i.Live()
	return live[max(0, slices.IndexFunc(live, func(k *Keys) bool { return k.Fingerprint == fingerprint }))]
}

// PublicURL returns the URL at which browsers reach the service.
func (i *Issuer) PublicURL() string { return i.publicURL }

// Hash returns the SHA-256 hash to store for a secret. Use it only for secrets that are too long to guess.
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
