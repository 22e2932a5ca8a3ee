package token

import (
	"crypto/ed25519"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/golang-jwt/jwt/v5"
	"github.com/google/uuid"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/masterkey"
)

const email = "ann.o'neil+tips@example.com"

var noon = time.Date(2026, 1, 31, 12, 0, 0, 0, time.UTC)

// issuer joins an Issuer that has one master key with the Keys of that master key.
type issuer struct {
	*Issuer
	*Keys
}

func (i issuer) findIntent(id string, now time.Time) (Locator, bool) {
	if places := i.FindIntent(id, now); len(places) == 1 {
		return places[0], true
	}
	return Locator{}, false
}

func newIssuer() issuer {
	i := NewIssuer(masterkey.Generate(), "https://tips.example")
	return issuer{i, i.Current()}
}

func TestCodesAreSixRandomDigits(t *testing.T) {
	firstDigits := map[byte]bool{}
	for range 1000 {
		code := NewCode()
		require.Regexp(t, `^\d{6}$`, code)
		firstDigits[code[0]] = true
	}
	assert.Len(t, firstDigits, 10)
}

func TestCodeHashDependsOnEverything(t *testing.T) {
	i := newIssuer()
	hash := i.CodeHash("ann", "signin", "058899")
	assert.Equal(t, hash, i.CodeHash("ann", "signin", "058899"))
	assert.NotEqual(t, hash, i.CodeHash("bob", "signin", "058899"))
	assert.NotEqual(t, hash, i.CodeHash("ann", "wallet", "058899"))
	assert.NotEqual(t, hash, i.CodeHash("ann", "signin", "058898"))
	assert.NotEqual(t, hash, newIssuer().CodeHash("ann", "signin", "058899"))
}

func TestAccessTokenIsAStandardJWT(t *testing.T) {
	i := newIssuer()
	signed, err := i.AccessToken(Session{ID: "session", AccountID: "ann", Email: email, IssuedAt: noon, ExpiresAt: noon.Add(time.Hour)})
	require.NoError(t, err)
	parse := func(by issuer) (*jwt.Token, error) {
		return jwt.Parse(signed, func(*jwt.Token) (any, error) { return by.PublicKey(), nil },
			jwt.WithValidMethods([]string{"EdDSA"}), jwt.WithTimeFunc(func() time.Time { return noon }))
	}
	parsed, err := parse(i)
	require.NoError(t, err)
	assert.Equal(t, i.KeyID(), parsed.Header["kid"])
	assert.Equal(t, jwt.MapClaims{
		"iss": "https://tips.example", "sub": "ann", "email": email, "sid": "session",
		"iat": float64(noon.Unix()), "exp": float64(noon.Unix() + 3600),
	}, parsed.Claims)
	_, err = parse(newIssuer())
	require.ErrorIs(t, err, jwt.ErrTokenSignatureInvalid)

	claimed, ok := AccessTokenEmail(signed)
	assert.True(t, ok)
	assert.Equal(t, email, claimed)
}

func TestKeyIDMatchesTheExampleInRFC8037(t *testing.T) {
	seed, err := base64URL.DecodeString("nWGxne_9WmC6hEr0kuwsxERJxWl7MmkZcDusAxyuf2A")
	require.NoError(t, err)
	i := &Keys{signing: ed25519.NewKeyFromSeed(seed)}
	assert.Equal(t, "kPrK_qmxVWaYVA9wwBF6Iuo3vVzz7TxHCTwXBygrS4k", i.KeyID())
}

func TestCookieNamesItsAccount(t *testing.T) {
	cookie := NewCookie(email)
	assert.Regexp(t, `^[\w-]+\.[\w-]{43}$`, cookie)
	assert.NotEqual(t, cookie, NewCookie(email))
	claimed, ok := CookieEmail(cookie)
	assert.True(t, ok)
	assert.Equal(t, email, claimed)
}

func TestAPIKeyNamesItsCreator(t *testing.T) {
	creator := uuid.New()
	key, prefix := NewAPIKey(creator)
	assert.Regexp(t, `^tsk_[a-z2-7]{64}$`, key)
	assert.Equal(t, key[:12], prefix)
	_, otherPrefix := NewAPIKey(creator)
	assert.NotEqual(t, prefix, otherPrefix)
	claimed, ok := APIKeyCreator(key)
	assert.True(t, ok)
	assert.Equal(t, creator.String(), claimed)

	for _, bad := range []string{"", "tsk_", key[4:], key[:len(key)-1], key + "aaaaaaaa", strings.ToUpper(key)} {
		_, ok := APIKeyCreator(bad)
		assert.False(t, ok, bad)
	}
}

func TestExpiringIDsLeadToTheirRecords(t *testing.T) {
	i := newIssuer()
	wrap := time.Unix(2*(minuteMask+1)*60, 0) // the three bytes of the minute start again here
	for _, kind := range []struct {
		shape string
		make  func(time.Time) (string, Locator)
		find  func(string, time.Time) (Locator, bool)
	}{
		{`^sdk_sess_[0-9a-f]{8}-[0-9a-f]{4}-4[0-9a-f]{3}-[89ab][0-9a-f]{3}-[0-9a-f]{12}$`, i.NewSDKToken, i.FindSDKToken},
		{`^pi_[0-9a-f]{32}$`, i.NewIntentID, i.findIntent},
	} {
		for _, keep := range []time.Time{noon, noon.Add(time.Minute - time.Millisecond), wrap.Add(-2 * time.Minute), wrap} {
			id, filed := kind.make(keep)
			assert.Regexp(t, kind.shape, id)
			assert.WithinRange(t, filed.SweepAt, keep, keep.Add(time.Minute))
			for _, now := range []time.Time{keep.AddDate(-1, 0, 0), keep, keep.AddDate(1, 0, 0)} {
				found, ok := kind.find(id, now)
				assert.True(t, ok)
				assert.Equal(t, filed, found)
			}
			for at := range id {
				for _, other := range "0aA" {
					changed := id[:at] + string(other) + id[at+1:]
					if found, ok := kind.find(changed, keep); ok && changed != id {
						assert.NotEqual(t, filed, found, "%s opens the record of %s", changed, id)
					}
				}
			}
		}
	}
}

func TestSDKTokenNeedsItsMasterKey(t *testing.T) {
	sdkToken, filed := newIssuer().NewSDKToken(noon)
	found, _ := newIssuer().FindSDKToken(sdkToken, noon)
	assert.NotEqual(t, filed.Hash, found.Hash)
}

// A parser's result becomes an actor's address. That is sent as a protobuf string, so it must be valid UTF-8.
func FuzzParsers(f *testing.F) {
	i := newIssuer()
	accessToken, err := i.AccessToken(Session{Email: email})
	require.NoError(f, err)
	key, _ := NewAPIKey(uuid.New())
	sdkToken, _ := i.NewSDKToken(noon)
	intent, _ := i.NewIntentID(noon)
	for _, seed := range []string{
		accessToken, key, sdkToken, intent, NewCookie(email), NewCookie("\xff"),
		"", "..", "a.bnVsbA.b", "pi_", "sdk_sess_urn:uuid:" + uuid.NewString(),
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		for _, parse := range []func(string) (string, bool){AccessTokenEmail, CookieEmail, APIKeyCreator} {
			if id, ok := parse(text); ok {
				require.NotEmpty(t, id)
				require.True(t, utf8.ValidString(id), "%q", id)
			}
		}
		if id, ok := APIKeyCreator(text); ok {
			require.NoError(t, uuid.Validate(id))
		}
		if locator, ok := i.FindSDKToken(text, noon); ok {
			require.Regexp(t, `^sdk_sess_[0-9a-f-]{36}$`, text)
			require.WithinRange(t, locator.SweepAt, noon.AddDate(-16, 0, 0), noon.AddDate(16, 0, 0))
		}
		if _, ok := i.findIntent(text, noon); ok {
			require.Regexp(t, `^pi_[0-9a-f]{32}$`, text)
		}
	})
}
