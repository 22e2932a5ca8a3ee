package http_test

import (
	"crypto/ed25519"
	"encoding/base64"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestSessionRoutesTakeNothingButASession(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann, stranger := s.creator("ann"), start(t).user("ann")
	unsigned := ann.token[:strings.LastIndex(ann.token, ".")+1]
	for _, credential := range []edit{
		bearer(""), bearer("not.a.token"), bearer(unsigned), bearer(stranger.token), bearer(ann.key), bearer(ann.mint()),
		cookie(""), cookie("not-a-cookie"), cookie(ann.cookie[:len(ann.cookie)-1]), cookie(stranger.cookie),
		header("Authorization", "Basic "+ann.token),
	} {
		for _, route := range sessionRoutes() {
			s.do(route, nil, credential).refused(401, unauthorized)
			s.do(route, "{broken", credential).refused(401, unauthorized)
		}
	}
	s.do("GET /auth/me", nil, header("Authorization", "bearer  "+ann.token)).ok()
}

func TestTheAccessTokenIsAJWTThatThePublishedKeyVerifies(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann := s.user("ann")
	published := s.do("GET /.well-known/jwks.json", nil, from(shop)).ok()
	assert.Equal(t, shop, published.header.Get("Access-Control-Allow-Origin"))
	key, err := base64.RawURLEncoding.DecodeString(published.text("keys.0.x"))
	require.NoError(t, err)

	var claims jwt.RegisteredClaims
	parsed, err := jwt.ParseWithClaims(ann.verify(ann.code()).ok().text("auth.accessToken"), &claims,
		func(*jwt.Token) (any, error) { return ed25519.PublicKey(key), nil },
		jwt.WithValidMethods([]string{"EdDSA"}), jwt.WithTimeFunc(s.now), jwt.WithIssuer(publicURL), jwt.WithSubject(ann.id))
	require.NoError(t, err)
	assert.Equal(t, s.now().Add(7*day).Unix(), claims.ExpiresAt.Unix())
	published.has("keys.0.kid", parsed.Header["kid"])
}

func TestASessionLastsSevenDaysAcrossRestarts(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann := s.user("ann")
	s.restart()
	s.wait(7*day - ms)
	s.do("GET /auth/me", nil, bearer(ann.token)).ok()
	s.do("GET /auth/me", nil, cookie(ann.cookie)).ok()
	s.wait(ms)
	s.do("GET /auth/me", nil, bearer(ann.token)).refused(401, unauthorized)
	s.do("GET /auth/me", nil, cookie(ann.cookie)).refused(401, unauthorized)
}

func TestLogoutEndsCookieAndTokenOfOneSession(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann := s.user("ann")
	for _, by := range []string{"token", "cookie"} {
		in := ann.verify(ann.code()).ok()
		session := map[string]edit{"token": bearer(in.text("auth.accessToken")), "cookie": cookie(in.cookie().Value)}
		out := s.do("POST /auth/logout", nil, session[by]).ok()
		assert.Equal(t, "sid=; Path=/; Max-Age=0; HttpOnly; SameSite=Lax", out.header.Get("Set-Cookie"))
		s.do("GET /auth/me", nil, session["token"]).refused(401, unauthorized)
		s.restart()
		s.do("GET /auth/me", nil, session["cookie"]).refused(401, unauthorized)
		s.do("POST /auth/logout", nil, session[by]).ok()
	}
	ann.do("GET /auth/me", nil).ok()
	assert.JSONEq(t, `{"success":true}`, string(s.do("POST /auth/logout", nil).ok().body))
}

func TestWithTwoSessionsTheTokenDecidesAndLogoutEndsBoth(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann, bob := s.user("ann"), s.user("bob")
	ann.do("GET /auth/me", nil, cookie(bob.cookie)).ok().has("user.id", ann.id)
	ann.do("POST /auth/logout", nil, cookie(bob.cookie)).ok()
	ann.do("GET /auth/me", nil).refused(401, unauthorized)
	bob.do("GET /auth/me", nil).refused(401, unauthorized)
}

func TestTheOldestOf51SessionsGoes(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann := s.user("ann")
	for range 50 {
		ann.do("GET /auth/me", nil).ok()
		s.wait(2 * time.Hour)
		ann.verify(ann.code()).ok()
	}
	ann.do("GET /auth/me", nil).refused(401, unauthorized)
}

func TestTheCookieIsSecureBehindAnHTTPSProxy(t *testing.T) {
	t.Parallel()
	s := start(t, func(s *service) { s.http.PublicURL = "https://tips.test" })
	ann := s.user("ann")
	assert.True(t, ann.verify(ann.code()).ok().cookie().Secure)
	assert.True(t, ann.do("POST /auth/logout", nil).ok().cookie().Secure)
}

func TestAPageCanAskWhoIsSignedInWithoutAnError(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann := s.user("ann")
	s.do("GET /auth/session", nil).ok().has("user", nil)
	s.do("GET /auth/session", nil, bearer("not.a.token")).ok().has("user", nil)
	s.do("GET /auth/session", nil, cookie(ann.cookie)).ok().has("user", ann.do("GET /auth/me", nil).get("user"))
	ann.do("POST /auth/logout", nil).ok()
	ann.do("GET /auth/session", nil).ok().has("user", nil)
}

func TestSessionsAreListedNewestFirstUntilTheyExpire(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann := s.user("ann")
	s.wait(day)
	phone := ann.as(s.do("POST /auth/otp/verify", object{"email": ann.email, "code": ann.code()}, header("User-Agent", "Phone/1")))

	list := ann.do("GET /auth/sessions", nil).ok().has("hasPassword", true).has("sessions.1.current", true).has("sessions.1.byCode", false)
	list.has("sessions.0", object{
		"id": list.text("sessions.0.id"), "current": false, "byCode": true, "ip": "127.0.0.1", "userAgent": "Phone/1",
		"createdAt": "2026-02-01T09:30:00.000Z", "expiresAt": "2026-02-08T09:30:00.000Z",
	})
	s.wait(6 * day)
	assert.Len(t, phone.do("GET /auth/sessions", nil).ok().has("sessions.0.current", true).get("sessions"), 1)
}

func TestOnlyItsOwnAccountEndsASession(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann, bob := s.user("ann"), s.user("bob")
	phone := ann.byCode()
	end := "DELETE /auth/sessions/" + ann.do("GET /auth/sessions", nil).ok().text("sessions.0.id")
	bob.do(end, nil).refused(404, "Session not found")
	phone.isSignedIn()

	ann.do(end, nil).ok()
	s.restart()
	phone.isSignedOut()
	ann.isSignedIn()
	ann.do(end, nil).refused(404, "Session not found")
}
