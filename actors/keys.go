package actors

import (
	"cmp"
	"crypto/hmac"
	"slices"
	"time"

	"github.com/google/uuid"

	"tipstack/actors/pb"
	"tipstack/internal/token"
)

const (
	maxKeys = 20
	// lastUsedStep keeps a busy key from rewriting the snapshot with every request.
	lastUsedStep = time.Minute
)

func (c creator) createKey(t *turn, m *pb.CreateKey) (*pb.NewKey, error) {
	name, fits := tidy(m.Name, 100)
	if !fits {
		return nil, pb.Invalid("Invalid name", "A key's name has at most 100 characters.")
	}
	if len(c.Keys) >= maxKeys {
		return nil, pb.Invalid("Too many API keys", "A creator has at most 20 keys. Revoke one first.")
	}
	secret, prefix := token.NewAPIKey(uuid.MustParse(c.Id))
	key := &pb.ApiKey{Id: uuid.NewString(), Name: cmp.Or(name, "API key"), Prefix: prefix, Hash: token.Hash(secret), CreatedAt: t.now}
	c.Keys = append(c.Keys, key)
	t.save()
	return &pb.NewKey{Secret: secret, Key: shown(key)}, nil
}

// shown is a copy of a key without its hash.
func shown(k *pb.ApiKey) *pb.ApiKey {
	return &pb.ApiKey{Id: k.Id, Name: k.Name, Prefix: k.Prefix, CreatedAt: k.CreatedAt, LastUsedAt: k.LastUsedAt}
}

func (c creator) listKeys() *pb.Keys {
	keys := new(pb.Keys)
	for _, k := range c.Keys {
		keys.Keys = append(keys.Keys, shown(k))
	}
	return keys
}

// keyIndex is -1 for a key that was revoked or never made.
func (c creator) keyIndex(id string) int {
	return slices.IndexFunc(c.Keys, func(k *pb.ApiKey) bool { return k.Id == id })
}

func (c creator) revokeKey(t *turn, m *pb.RevokeKey) error {
	i := c.keyIndex(m.Id)
	if i < 0 {
		return pb.Refuse(pb.Refusal_NOT_FOUND, "API key not found", "Use an id from GET /creators/api-keys.")
	}
	c.Keys = slices.Delete(c.Keys, i, i+1)
	t.save()
	return nil
}

// useKey returns the key that the sender has proved, or nil.
func (c creator) useKey(t *turn) *pb.ApiKey {
	if !c.open() {
		return nil
	}
	for _, k := range c.Keys {
		if !hmac.Equal(k.Hash, t.from.Proof) {
			continue
		}
		if t.now-k.LastUsedAt >= lastUsedStep.Milliseconds() {
			k.LastUsedAt = t.now
			t.save()
		}
		return k
	}
	return nil
}
