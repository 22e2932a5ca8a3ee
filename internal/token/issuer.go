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
	"slices"
	"sync"
	"sync/atomic"

	"golang.org/x/crypto/chacha20poly1305"

	"tipstack/internal/masterkey"
)

// Issuer holds the keys that tokens are signed and hashed with. While the master key is being replaced it
// has those of several: new secrets come from the current one, and any that is live may have made an old one.
type Issuer struct {
	publicURL string
	live      atomic.Pointer[[]*Keys]
}

// Keys are what derives from one master key.
type Keys struct {
	Fingerprint string

	publicURL string
	signing   ed25519.PrivateKey
	codes     *keyedHash
	sdk       *keyedHash
	links     *keyedHash
	sealing   cipher.AEAD
}

// NewIssuer derives its keys from master. The public URL is the issuer that access tokens name.
func NewIssuer(master masterkey.Key, publicURL string) *Issuer {
	i := &Issuer{publicURL: publicURL}
	i.Use([]masterkey.Key{master})
	return i
}

// Use replaces the live keys. The first is the current one.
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

// Live begins with Current.
func (i *Issuer) Live() []*Keys { return *i.live.Load() }

func (i *Issuer) Current() *Keys { return i.Live()[0] }

// Named returns the live keys with a fingerprint, or else the current ones.
func (i *Issuer) Named(fingerprint string) *Keys {
	live := i.Live()
	return live[max(0, slices.IndexFunc(live, func(k *Keys) bool { return k.Fingerprint == fingerprint }))]
}

func (i *Issuer) PublicURL() string { return i.publicURL }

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
