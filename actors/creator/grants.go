package creator

import (
	"time"

	"google.golang.org/protobuf/proto"

	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/internal/token"
	"tipstack/persistence"
)

// A lone token has a record of its own. Tokens for one key and origin that follow it within a second
// share one, which the first of them stores. A shared token's serial counts time, so each still lasts
// as long from its own minting.
const (
	serialsPerMs = 64
	serials      = 1 << 16
	burstLength  = serials / serialsPerMs // milliseconds
	// maxBursts bounds the keys and origins whose last mint an actor remembers.
	maxBursts = 64
)

// burst is the latest minting for one key and origin. It is in this copy of the actor only, so no
// other copy can hand out the same serial.
type burst struct {
	grant *pb.Grant
	began int64
	// first is the shared grant's first token, if grant has a secret, and next the least unused serial.
	first token.Shared
	next  int64
}

// issue returns a new token for a grant, and stores what that takes.
func (c creator) issue(t *turn.Turn, grant *pb.Grant) (secret string, locator token.Locator, expiresAt int64, err error) {
	b, recent := c.burstOf(t, grant)
	if !recent {
		*b = burst{grant: grant, began: t.Now}
		secret, locator = t.Tokens.Current().NewSDKToken(time.UnixMilli(grant.ExpiresAt))
		t.Put(persistence.SDKTokenKey(locator.SweepAt, locator.Hash), grant)
		return secret, locator, grant.ExpiresAt, nil
	}
	serial := max(b.next, (t.Now-b.began)*serialsPerMs)
	if b.grant.Secret == nil || serial >= serials {
		if *b, err = share(t, grant); err != nil {
			return "", locator, 0, err
		}
		serial = 0
	}
	shared := b.first
	shared.Serial, b.next = uint16(serial), serial+1
	secret, locator = t.Tokens.Current().SharedToken(shared, b.grant.Secret)
	return secret, locator, ExpiryOf(b.grant, shared), nil
}

// ExpiryOf is when one of a shared grant's tokens ends.
func ExpiryOf(grant *pb.Grant, s token.Shared) int64 {
	return grant.ExpiresAt + int64(s.Serial)/serialsPerMs
}

// burstOf returns the place for a grant's burst, and whether that holds one which is still going on.
func (c creator) burstOf(t *turn.Turn, grant *pb.Grant) (_ *burst, recent bool) {
	var oldest *burst
	for _, b := range c.memory.bursts {
		if g := b.grant; g.KeyId == grant.KeyId && g.Origin == grant.Origin {
			return b, g.OriginsRevision == grant.OriginsRevision && t.Now >= b.began && t.Now < b.began+2*burstLength
		}
		if oldest == nil || b.began < oldest.began {
			oldest = b
		}
	}
	if len(c.memory.bursts) < maxBursts {
		oldest = new(burst)
		c.memory.bursts = append(c.memory.bursts, oldest)
	}
	return oldest, false
}

// share stores a grant under a free number. Later mints rest on it, so they wait for its commit.
func share(t *turn.Turn, grant *pb.Grant) (burst, error) {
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
