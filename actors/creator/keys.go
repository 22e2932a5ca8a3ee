package creator

import (
	"cmp"
	"crypto/hmac"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"

	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/internal/failure"
	"tipstack/internal/text"
	"tipstack/internal/token"
	"tipstack/persistence"
)

// ErrNoAPIKey refuses a key that is missing, made up or revoked.
var ErrNoAPIKey = pb.Fail(failure.InvalidAPIKey, "Send a key from your dashboard, which starts with tsk_, as a Bearer token.")

const (
	maxKeys = 20
	// lastUsedStep is how often a key's use is stored at most, so that a busy key does not write with every request.
	lastUsedStep = time.Minute
)

func (c creator) createKey(t *turn.Turn, m *pb.CreateKey) (*pb.NewKey, error) {
	name, fits := text.Normalize(m.Name, 100)
	if !fits {
		return nil, pb.Fail(failure.InvalidName, "A key's name has at most 100 characters.")
	}
	if len(c.Keys) >= maxKeys {
		return nil, pb.Fail(failure.TooManyAPIKeys, "A creator has at most 20 keys. Revoke one first.")
	}
	secret, prefix := token.NewAPIKey(uuid.MustParse(c.Id))
	key := &pb.ApiKey{Id: uuid.NewString(), Name: cmp.Or(name, "API key"), Prefix: prefix, Hash: token.Hash(secret), CreatedAt: t.Now}
	c.Keys = append(c.Keys, key)
	t.Save()
	return &pb.NewKey{Secret: secret, Key: withoutHash(key)}, nil
}

// keyName is what the activity log says of a new key.
func keyName(m *pb.CreateKey) string { return strings.TrimSpace(m.Name) }

// withoutHash is a copy of a key without its hash.
func withoutHash(k *pb.ApiKey) *pb.ApiKey {
	return &pb.ApiKey{Id: k.Id, Name: k.Name, Prefix: k.Prefix, CreatedAt: k.CreatedAt, LastUsedAt: k.LastUsedAt}
}

func (c creator) listKeys(t *turn.Turn, _ *pb.ListKeys) (*pb.Keys, error) {
	keys := new(pb.Keys)
	for _, k := range c.Keys {
		shown, use := withoutHash(k), new(pb.ApiKey)
		if _, err := t.Get(persistence.KeyUseKey(k.Id), use); err != nil {
			return nil, err
		}
		shown.LastUsedAt = max(shown.LastUsedAt, use.LastUsedAt) // format 1 stored this time in the snapshot
		keys.Keys = append(keys.Keys, shown)
	}
	return keys, nil
}

// keyIndex is -1 for a key that was revoked or never made.
func (c creator) keyIndex(id string) int {
	return slices.IndexFunc(c.Keys, func(k *pb.ApiKey) bool { return k.Id == id })
}

func (c creator) revokeKey(t *turn.Turn, m *pb.RevokeKey) error {
	i := c.keyIndex(m.Id)
	if i < 0 {
		return pb.Fail(failure.APIKeyNotFound, "Use an id from GET /creators/api-keys.")
	}
	t.Delete(persistence.KeyUseKey(m.Id))
	c.Keys = slices.Delete(c.Keys, i, i+1)
	t.Save()
	t.Revokes()
	return nil
}

// checkAPIKey accepts the sender's key if it is one of this creator's, and notes its use.
func (c creator) checkAPIKey(t *turn.Turn) error {
	key := c.senderKey(t)
	if key == nil || !c.isActive() {
		return ErrNoAPIKey
	}
	c.noteUse(t, key)
	return nil
}

// senderKey returns the key that the message came with, or nil.
func (c creator) senderKey(t *turn.Turn) *pb.ApiKey {
	for _, k := range c.Keys {
		if hmac.Equal(k.Hash, t.From.Proof) {
			return k
		}
	}
	return nil
}

// noteUse stores when a key was last used. That is a record of its own, so using a key does not change the snapshot.
func (c creator) noteUse(t *turn.Turn, k *pb.ApiKey) {
	if t.Now-max(k.LastUsedAt, c.cache.keyUseStoredAt[k.Id]) < lastUsedStep.Milliseconds() {
		return
	}
	if c.cache.keyUseStoredAt == nil {
		c.cache.keyUseStoredAt = map[string]int64{}
	}
	c.cache.keyUseStoredAt[k.Id] = t.Now
	t.Put(persistence.KeyUseKey(k.Id), &pb.ApiKey{LastUsedAt: t.Now})
}

func (c creator) revokeAllKeys(t *turn.Turn) {
	for _, k := range c.Keys {
		t.Delete(persistence.KeyUseKey(k.Id))
	}
	c.Keys = nil
}
