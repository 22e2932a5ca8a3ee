package token

import (
	"crypto/hmac"
	"encoding/binary"
	"slices"
	"time"

	"github.com/google/uuid"
)

// SDK tokens that are issued in a burst share one stored record, called a grant. Such a token looks like a random
// UUID, which has 122 free bits. The last 56 bits are a reference to the grant:
//
//	16 bits  the minute in which the grant is deleted
//	24 bits  the grant's number within that minute
//	16 bits  the token's serial number within the grant
//
// The first 66 bits are a keyed hash of the grant's secret and of the reference. The reference is then masked, so
// that it looks random too. The secret is only in the store, and the hash's key comes from the master key. So
// nobody can make a token with only the store, or with only the master key.
const (
	referenceOffset  = 9
	sharedMinuteMask = 1<<16 - 1 // wraps after 45 days, and a token lasts 30 at most
)

// Shared identifies one token of a shared grant. SweepAt and Number identify the grant.
type Shared struct {
	SweepAt time.Time
	Number  [3]byte
	Serial  uint16
}

// NewShared returns the first token of a new grant that is kept at least until keepUntil, and the grant's
// secret. The grant's number is random and may already be in use, so the caller must not overwrite an existing
// grant.
func NewShared(keepUntil time.Time) (Shared, []byte) {
	return Shared{SweepAt: time.Unix((keepUntil.Unix()/60+1)*60, 0), Number: [3]byte(random(3))}, random(16)
}

// SharedToken returns the text of the token that s identifies, and a locator for making the token's Handle.
func (k *Keys) SharedToken(s Shared, secret []byte) (string, Locator) {
	var id uuid.UUID
	reference := id[referenceOffset:]
	binary.BigEndian.PutUint16(reference, uint16(s.SweepAt.Unix()/60))
	copy(reference[2:], s.Number[:])
	binary.BigEndian.PutUint16(reference[5:], s.Serial)
	copy(id[:referenceOffset], k.sdk.sum(slices.Concat(secret, reference)))
	id[6], id[8] = id[6]&0x0f|0x40, id[8]&0x3f|0x80 // a UUID of version 4
	hash := k.toggleMask(&id)
	return sdkTokenPrefix + id.String(), Locator{SweepAt: s.SweepAt, Hash: hash}
}

// toggleMask XORs the reference with a keyed hash of the first part of id. One call masks the reference, and a
// second call unmasks it. The result is a hash that identifies the token.
func (k *Keys) toggleMask(id *uuid.UUID) []byte {
	sum := k.sdk.sum(id[:referenceOffset])
	for n := range id[referenceOffset:] {
		id[referenceOffset+n] ^= sum[n]
	}
	return sum[16:]
}

// FindShared reads the grant's reference from a token. Any well-formed token gives a result, so the caller
// must load the grant and call CheckShared.
func (k *Keys) FindShared(token string, now time.Time) (Shared, bool) {
	id, ok := parseSDKToken(token)
	if !ok {
		return Shared{}, false
	}
	k.toggleMask(&id)
	reference := id[referenceOffset:]
	earliest := now.Unix()/60 - 24*60
	minute := earliest + (int64(binary.BigEndian.Uint16(reference))-earliest)&sharedMinuteMask
	return Shared{time.Unix(minute*60, 0), [3]byte(reference[2:]), binary.BigEndian.Uint16(reference[5:])}, true
}

// CheckShared reports whether a token was made from a grant's secret, and returns the token's locator.
func (k *Keys) CheckShared(token string, s Shared, secret []byte) (Locator, bool) {
	expected, locator := k.SharedToken(s, secret)
	return locator, hmac.Equal([]byte(token), []byte(expected))
}
