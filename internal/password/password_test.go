package password

import (
	"encoding/base64"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/crypto/argon2"
)

func newWorker(t *testing.T) *Worker {
	t.Helper()
	w, err := NewPool(1).Acquire(t.Context())
	require.NoError(t, err)
	t.Cleanup(w.Release)
	return w
}

func TestAcceptable(t *testing.T) {
	for pw, want := range map[string]bool{
		"":                             false,
		"1234567":                      false,
		"12345678":                     true,
		"123456  ":                     true,
		"😀😀":                           false,
		strings.Repeat("n\u0303", 7):   false,
		strings.Repeat("n\u0303", 256): true,
		strings.Repeat("😀", 256):       true,
		strings.Repeat("a", 257):       false,
	} {
		assert.Equal(t, want, Acceptable(pw), "%q", pw)
	}
}

func TestVerify(t *testing.T) {
	w := newWorker(t)
	long := strings.Repeat("a", 72)
	for _, c := range []struct {
		set, typed string
		want       bool
	}{
		{"ma\u00f1ana123", "man\u0303ana123", true},
		{"man\u0303ana123", "ma\u00f1ana123", true},
		{long + "X", long + "Y", false},
		{"password ", "password", false},
		{"password", "Password", false},
	} {
		assert.Equal(t, c.want, w.Verify(c.typed, w.Hash(c.set)), "%q then %q", c.set, c.typed)
	}
}

func TestHashIsSaltedAndNamesItsCost(t *testing.T) {
	w := newWorker(t)
	hash := w.Hash("password")
	assert.Regexp(t, `^\$argon2id\$v=19\$m=19456,t=2,p=1\$[A-Za-z0-9+/]{22}\$[A-Za-z0-9+/]{43}$`, hash)
	assert.NotEqual(t, hash, w.Hash("password"))
}

// cheapHash is a hash of "password" at another cost than the current one.
func cheapHash() string {
	salt := []byte("a salt, 16 bytes")
	key := argon2.IDKey([]byte("password"), salt, 3, 64, 2, keySize)
	return "$argon2id$v=19$m=64,t=3,p=2$" + base64.RawStdEncoding.EncodeToString(salt) + "$" + base64.RawStdEncoding.EncodeToString(key)
}

func TestVerifyUsesTheStoredCost(t *testing.T) {
	w := newWorker(t)
	assert.True(t, w.Verify("password", cheapHash()))
	assert.False(t, w.Verify("passwore", cheapHash()))
}

// The allocated memory shows that Argon2 ran at full cost, so the test needs no clock.
func TestUnusableHashFailsAfterTheSameWork(t *testing.T) {
	w := newWorker(t)
	good := cheapHash()
	for _, hash := range []string{
		"",
		"password",
		good[:len(good)-3],
		strings.TrimPrefix(good, phcPrefix),
		strings.Replace(good, "argon2id", "argon2i", 1),
		strings.Replace(good, "m=64", "m=262145", 1),
		strings.Replace(good, "t=3", "t=0", 1),
		strings.Replace(good, "t=3", "t=17", 1),
		strings.Replace(good, "p=2", "p=0", 1),
		strings.Replace(good, "p=2", "p=256", 1),
	} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		assert.False(t, w.Verify("password", hash), hash)
		runtime.ReadMemStats(&after)
		assert.InDelta(t, 19<<20, after.TotalAlloc-before.TotalAlloc, 1<<20, hash)
	}
}
