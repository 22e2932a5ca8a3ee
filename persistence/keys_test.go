package persistence

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

// Data folders hold these bytes, so changing one needs a new Format.
func TestKeyLayout(t *testing.T) {
	at := time.Unix(258*60, 0)
	const number = "\x00\x00\x00\x00\x00\x00\x01\x02"
	for want, key := range map[string]Key{
		"a/ann@example.com":       AccountKey("ann@example.com"),
		"c/id":                    CreatorKey("id"),
		"r/id/t/" + number:        TipKey("id", 258),
		"x/" + number + "/s/hash": SDKTokenKey(at, []byte("hash")),
		"x/" + number + "/i/pi_1": IntentKey(at, "pi_1"),
		"x/" + number + "/k/hash": IdempotencyKey(at, []byte("hash")),
	} {
		assert.Equal(t, want, string(key))
	}
}
