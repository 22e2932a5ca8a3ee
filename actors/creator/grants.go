package creator

import (
	"time"

	"google.golang.org/protobuf/proto"

	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/internal/token"
	"tipstack/persistence"
)

// A grant is the stored record behind an SDK token. Storing one for every token would be too slow in a burst, so:
//
//   - The first token for an API key and an origin gets a grant of its own.
//   - A token that follows within about two seconds stores a shared grant, which holds a secret.
//   - The tokens of the next second are derived from that secret and a serial number, and store nothing.
//
// The serial number also tells how long after the shared grant a token was minted. So every token lasts equally
// long.
const (
	serialsPerMs = 64
	maxSerials   = 1 << 16
	burstLength  = maxSerials / serialsPerMs // milliseconds
	// maxBursts is for how many pairs of key and origin an actor remembers a burst.
	maxBursts = 64
)

// burst is the recent minting for one key and origin. Only this copy of the actor knows it, so no other copy can
// hand out the same serial number.
type burst struct {
	grant *pb.Grant
	began int64
	// If grant is a shared one, first is its first token, and next is the lowest serial number not used yet.
	first token.Shared
	next  int64
}

// issueToken returns a new SDK token for a grant. It stores the grant unless the token can use a shared one.
func (c creator) issueToken(t *turn.Turn, grant *pb.Grant) (secret string, locator token.Locator, expiresAt int64, err error) {
	b, recent := c.burstOf(t, grant)
	if !recent {
		*b = burst{grant: grant, began: t.Now}
		secret, locator = t.Tokens.Current().NewSDKToken(time.UnixMilli(grant.ExpiresAt))
		t.Put(persistence.SDKTokenKey(locator.SweepAt, locator.Hash), grant)
		return secret, locator, grant.ExpiresAt, nil
	}
	serial := max(b.next, (t.Now-b.began)*serialsPerMs)
	if b.grant.Secret == nil || serial >= maxSerials {
		if *b, err = storeSharedGrant(t, grant); err != nil {
			return "", locator, 0, err
		}
		serial = 0
	}
	shared := b.first
	shared.Serial, b.next = uint16(serial), serial+1
	secret, locator = t.Tokens.Current().SharedToken(shared, b.grant.Secret)
	return secret, locator, ExpiryOf(b.grant, shared), nil
}

// ExpiryOf is when a token that was derived from a shared grant expires, in Unix milliseconds.
func ExpiryOf(grant *pb.Grant, s token.Shared) int64 {
	return grant.ExpiresAt + int64(s.Serial)/serialsPerMs
}

// burstOf returns the cache entry for a grant's key and origin, and whether that entry's burst is still going on. If
// there is no entry, it returns a new one, or the oldest one when the cache is full.
func (c creator) burstOf(t *turn.Turn, grant *pb.Grant) (_ *burst, recent bool) {
	var oldest *burst
	for _, b := range c.cache.bursts {
		if g := b.grant; g.KeyId == grant.KeyId && g.Origin == grant.Origin {
			return b, g.OriginsRevision == grant.OriginsRevision && t.Now >= b.began && t.Now < b.began+2*burstLength
		}
		if oldest == nil || b.began < oldest.began {
			oldest = b
		}
	}
	if len(c.cache.bursts) < maxBursts {
		oldest = new(burst)
		c.cache.bursts = append(c.cache.bursts, oldest)
	}
	return oldest, false
}

// storeSharedGrant stores a grant under an unused random number. The next tokens are derived from that grant, so
// their messages must wait until it is committed.
func storeSharedGrant(t *turn.Turn, grant *pb.Grant) (burst, error) {
	b := burst{grant: proto.CloneOf(grant), began: t.Now}
	for {
		b.first, b.grant.Secret = token.NewShared(time.UnixMilli(grant.ExpiresAt + burstLength))
		key := persistence.SharedGrantKey(b.first.SweepAt, b.first.Number[:])
		if taken, err := t.Get(key, nil); err != nil {
			return burst{grant: grant}, err
		} else if !taken {
			t.Put(key, b.grant)
			t.HoldMailbox()
			return b, nil
		}
	}
}
