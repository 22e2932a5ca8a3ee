package token

import (
	"crypto/hmac"
	"encoding/binary"
	"slices"
	"time"

	"github.com/google/uuid"
)

// Tokens that are minted in a burst share one stored grant. Of such a token's 122 bits, 66 are a keyed
// hash of the grant's secret and of the other 56, which are masked:
//
//	16 bits  the minute in which the grant is swept
//	24 bits  the grant's number within that minute
//	16 bits  the token's serial within the grant
//
// The secret is only in the store, and the key comes from the master key, so neither alone yields a token.
const (
	headAt       = 9
	sharedMinute = 1<<16 - 1 // wraps after 45 days, and a token lasts 30 at most
)

// Shared names one token of a shared grant.
type Shared struct {
	SweepAt time.Time
	Number  [3]byte
	Serial  uint16
}

// NewShared returns the first token of a grant that is kept at least until keep, and the grant's secret.
// Its number may be in use, so the grant must be stored only where there is none.
func NewShared(keep time.Time) (Shared, []byte) {
	return Shared{SweepAt: time.Unix((keep.Unix()/60+1)*60, 0), Number: [3]byte(random(3))}, random(16)
}

// SharedToken returns the token, and the locator that its handle is made from.
func (k *Keys) SharedToken(s Shared, secret []byte) (string, Locator) {
	var id uuid.UUID
	head := id[headAt:]
	binary.BigEndian.PutUint16(head, uint16(s.SweepAt.Unix()/60))
	copy(head[2:], s.Number[:])
	binary.BigEndian.PutUint16(head[5:], s.Serial)
	copy(id[:headAt], k.sdk.sum(slices.Concat(secret, head)))
	id[6], id[8] = id[6]&0x0f|0x40, id[8]&0x3f|0x80 // a UUID of version 4
	hash := k.mask(&id)
	return sdkTokenPrefix + id.String(), Locator{SweepAt: s.SweepAt, Hash: hash}
}

// mask hides the head, or shows it again. It returns a hash of the token.
func (k *Keys) mask(id *uuid.UUID) []byte {
	sum := k.sdk.sum(id[:headAt])
	for n := range id[headAt:] {
		id[headAt+n] ^= sum[n]
	}
	return sum[16:]
}

// FindShared returns the grant that a token would be from. Only CheckShared can say that it is.
func (k *Keys) FindShared(token string, now time.Time) (Shared, bool) {
	id, ok := parseSDKToken(token)
	if !ok {
		return Shared{}, false
	}
	k.mask(&id)
	head := id[headAt:]
	earliest := now.Unix()/60 - 24*60
	minute := earliest + (int64(binary.BigEndian.Uint16(head))-earliest)&sharedMinute
	return Shared{time.Unix(minute*60, 0), [3]byte(head[2:]), binary.BigEndian.Uint16(head[5:])}, true
}

// CheckShared reports whether a token was made from a grant's secret.
func (k *Keys) CheckShared(token string, s Shared, secret []byte) (Locator, bool) {
	right, locator := k.SharedToken(s, secret)
	return locator, hmac.Equal([]byte(token), []byte(right))
}
