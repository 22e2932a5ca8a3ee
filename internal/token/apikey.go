package token

import (
	"encoding/base32"
	"strings"

	"github.com/google/uuid"
)

const (
	// APIKeyPrefix starts every API key.
	APIKeyPrefix      = "tsk_"
	apiKeyRandomBytes = 24
	apiKeyShownChars  = len(APIKeyPrefix) + 8
)

var lowerBase32 = base32.NewEncoding("abcdefghijklmnopqrstuvwxyz234567").WithPadding(base32.NoPadding)

// NewAPIKey returns a new API key, and a short prefix of it that is safe to show later. The end of the key
// encodes the creator's id.
func NewAPIKey(creator uuid.UUID) (key, prefix string) {
	key = APIKeyPrefix + lowerBase32.EncodeToString(append(random(apiKeyRandomBytes), creator[:]...))
	return key, key[:apiKeyShownChars]
}

// APIKeyCreator returns the creator id that is encoded in a key. It does not check that the key is valid.
func APIKeyCreator(key string) (string, bool) {
	encoded, ok := strings.CutPrefix(key, APIKeyPrefix)
	raw, err := lowerBase32.DecodeString(encoded)
	if !ok || err != nil || len(raw) != apiKeyRandomBytes+len(uuid.UUID{}) {
		return "", false
	}
	return uuid.UUID(raw[apiKeyRandomBytes:]).String(), true
}
