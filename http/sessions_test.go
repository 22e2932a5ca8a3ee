package http_test

import (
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
		for _, route := range sessionRoutes {
			s.do(route, nil, credential).refused(401, unauthorized)
			s.do(route, "{broken", credential).refused(401, unauthorized)
		}
	}
	s.do("GET /auth/me", nil, header("Authorization", "bearer  "+ann.token)).ok()
}

func TestTheAccessTokenIsAJWTSignedWithEdDSA(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann := s.user("ann")
	var claims jwt.RegisteredClaims
	_, err := jwt.ParseWithClaims(ann.verify(ann.code()).ok().text("auth.accessToken"), &claims,
		func(*jwt.Token) (any, error) { return s.rules.Tokens.PublicKey(), nil },
		jwt.WithValidMethods([]string{"EdDSA"}), jwt.WithTimeFunc(s.now), jwt.WithIssuer(publicURL), jwt.WithSubject(ann.id))
	require.NoError(t, err)
	assert.Equal(t, s.now().Add(7*day).Unix(), claims.ExpiresAt.Unix())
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
