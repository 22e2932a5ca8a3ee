package token

import (
	"bytes"
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/golang-jwt/jwt/v5"
)

var base64URL = base64.RawURLEncoding

// Session holds the claims of an access token.
type Session struct {
	ID, AccountID, Email string
	IssuedAt, ExpiresAt  time.Time
}

// AccessToken signs a JWT for a session.
func (k *Keys) AccessToken(s Session) (string, error) {
	t := jwt.NewWithClaims(jwt.SigningMethodEdDSA, jwt.MapClaims{
		"iss": k.publicURL, "sub": s.AccountID, "email": s.Email, "sid": s.ID,
		"iat": s.IssuedAt.Unix(), "exp": s.ExpiresAt.Unix(),
	})
	t.Header["kid"] = k.KeyID()
	return t.SignedString(k.signing)
}

// PublicKey returns the key with which others can verify access tokens.
func (k *Keys) PublicKey() ed25519.PublicKey { return k.signing.Public().(ed25519.PublicKey) }

// KeyID is the RFC 7638 thumbprint of PublicKey.
func (k *Keys) KeyID() string {
	sum := sha256.Sum256([]byte(`{"crv":"Ed25519","kty":"OKP","x":"` + base64URL.EncodeToString(k.PublicKey()) + `"}`))
	return base64URL.EncodeToString(sum[:])
}

// AccessTokenEmail returns the email in an access token, without verifying the token. The signature is only
// for other services. Here, the account compares the whole token with those that it issued, which is stricter.
func AccessTokenEmail(accessToken string) (string, bool) {
	_, rest, _ := strings.Cut(accessToken, ".")
	encoded, _, _ := strings.Cut(rest, ".")
	payload, err := base64URL.DecodeString(encoded)
	if err != nil {
		return "", false
	}
	// A fast path. Our tokens list their claims in alphabetical order, so the email comes first. Unless it
	// holds a JSON escape, it can be read without decoding the JSON.
	if tail, ok := bytes.CutPrefix(payload, []byte(`{"email":"`)); ok {
		if email, _, closed := bytes.Cut(tail, []byte(`"`)); closed && bytes.IndexByte(email, '\\') < 0 && utf8.Valid(email) {
			return string(email), len(email) > 0
		}
	}
	var claims struct {
		Email string `json:"email"`
	}
	if json.Unmarshal(payload, &claims) != nil {
		return "", false
	}
	return claims.Email, claims.Email != ""
}

// NewCookie returns a value for the session cookie: the account's email and 32 random bytes.
func NewCookie(email string) string {
	return base64URL.EncodeToString([]byte(email)) + "." + base64URL.EncodeToString(random(32))
}

// CookieEmail returns the email in a session cookie. It does not check that the cookie is valid.
func CookieEmail(cookie string) (string, bool) {
	encoded, _, _ := strings.Cut(cookie, ".")
	email, err := base64URL.DecodeString(encoded)
	return string(email), err == nil && len(email) > 0 && utf8.Valid(email)
}
