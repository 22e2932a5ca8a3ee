package token

import (
	"encoding/base32"
	"strings"

	"github.com/google/uuid"
)

const (
	// APIKeyPrefix starts every API key.
	APIKeyPrefix = "tsk_"
	apiKeyRandom = 24
	apiKeyShown  = len(APIKeyPrefix) + 8
)

var lowerBase32 = base32.NewEncoding("abcdefghijklmnopqrstuvwxyz234567").WithPadding(base32.NoPadding)

// NewAPIKey returns a key, which ends in its creator's id, and the start of it that may be shown again.
func NewAPIKey(creator uuid.UUID) (key, prefix string) {
	key = APIKeyPrefix + lowerBase32.EncodeToString(append(random(apiKeyRandom), creator[:]...))
	return key, key[:apiKeyShown]
}

// APIKeyCreator returns the creator that a key claims to be for.
func APIKeyCreator(key string) (string, bool) {
	encoded, ok := strings.CutPrefix(key, APIKeyPrefix)
	raw, err := lowerBase32.DecodeString(encoded)
	if !ok || err != nil || len(raw) != apiKeyRandom+len(uuid.UUID{}) {
		return "", false
	}
	return uuid.UUID(raw[apiKeyRandom:]).String(), true
}
