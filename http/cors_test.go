package http_test

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
)

const (
	frontEnd  = "https://app.example"
	otherSite = "https://other.test"
	crossSite = "Cross-site request refused"
)

func trustFrontEnd(s *service) { s.http.CORSOrigins = []string{"HTTPS://App.Example:443/"} }

var markedCrossSite = header("Sec-Fetch-Site", "cross-site")

func TestCookieWritesFromAnotherSiteAreRefused(t *testing.T) {
	t.Parallel()
	s := start(t, trustFrontEnd)
	ann := s.creator("ann")
	for _, site := range []edit{from(otherSite), from(shop), from("null"), markedCrossSite, header("Sec-Fetch-Site", "same-site")} {
		for _, route := range []string{
			"PATCH /creators/me", "POST /creators/api-keys", "DELETE /creators/api-keys/" + ann.keyID, "PUT /creators/origins", "POST /auth/logout",
		} {
			s.do(route, object{"name": "Changed", "origins": []string{}}, cookie(ann.cookie), site).refused(403, crossSite)
		}
	}
	s.do("GET /auth/me", nil, cookie(ann.cookie), markedCrossSite).ok().has("user.name", "Ann Lee")
	ann.init(shop).ok()

	for _, edits := range [][]edit{
		{}, {from(publicURL)}, {header("Sec-Fetch-Site", "same-origin")}, {from(frontEnd), markedCrossSite},
		{from(otherSite), markedCrossSite, bearer(ann.token)},
	} {
		s.do("PATCH /creators/me", object{"name": "Changed"}, append(edits, cookie(ann.cookie))...).ok()
	}
}

func TestAnotherSiteCannotSetOrClearTheCookie(t *testing.T) {
	t.Parallel()
	s := start(t, trustFrontEnd)
	ann := s.user("ann")
	signIn := func(site string) reply {
		return s.do("POST /auth/otp/verify", object{"email": ann.email, "code": ann.code()}, from(site), markedCrossSite).ok()
	}
	assert.NotEmpty(t, signIn(frontEnd).cookie().Value)
	assert.Empty(t, signIn(otherSite).header.Get("Set-Cookie"))
	assert.Empty(t, s.do("POST /auth/logout", nil, from(otherSite), markedCrossSite).ok().header.Get("Set-Cookie"))
}

func preflight(s *service, method, path, origin string) http.Header {
	s.t.Helper()
	r := s.do("OPTIONS "+path, nil, from(origin), header("Access-Control-Request-Method", method))
	assert.Equal(s.t, http.StatusNoContent, r.status, r)
	return r.header
}

func TestEveryPageMayCallTheSDKWithoutCookies(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann := s.creator("ann")
	for _, path := range []string{"/sdk/tip", "/sdk/tip/", "/api/sdk/tip", "/api/sdk/tip/"} {
		h := preflight(s, "POST", path, shop)
		assert.Equal(t, shop, h.Get("Access-Control-Allow-Origin"))
		assert.Contains(t, h.Get("Access-Control-Allow-Methods"), "POST")
		assert.Equal(t, "Authorization, Content-Type, Idempotency-Key", h.Get("Access-Control-Allow-Headers"))
		assert.Empty(t, h.Get("Access-Control-Allow-Credentials"))
	}
	traced := s.do("OPTIONS /sdk/tip", nil, from(shop), header("Access-Control-Request-Headers", "baggage,sentry-trace"))
	assert.Contains(t, traced.header.Get("Access-Control-Allow-Headers"), "baggage,sentry-trace")
	for _, r := range []reply{
		ann.tip(ann.mint(), from(shop), markedCrossSite).ok(),
		ann.tip("", from(shop)).refused(401, badSDKToken),
		s.do("POST /sdk/tip", nil, bearer(ann.mint()), from(shop)).refused(400, tipFields),
		s.do("GET /sdk/tip", nil, from(shop)).refused(405, "Method not allowed"),
	} {
		assert.Equal(t, shop, r.header.Get("Access-Control-Allow-Origin"), r)
		assert.Equal(t, "Origin", r.header.Get("Vary"), r)
		assert.Contains(t, r.header.Get("Access-Control-Expose-Headers"), "Retry-After", r)
		assert.Empty(t, r.header.Get("Access-Control-Allow-Credentials"), r)
	}
}

func TestOnlyFrontEndsMayReadTheOtherRoutes(t *testing.T) {
	t.Parallel()
	s := start(t, trustFrontEnd)
	ann := s.creator("ann")
	for origin, allowed := range map[string]bool{frontEnd: true, otherSite: false, shop: false, frontEnd + ".other.test": false, "null": false} {
		for _, h := range []http.Header{
			preflight(s, "PATCH", "/creators/me", origin),
			s.do("GET /auth/me", nil, cookie(ann.cookie), from(origin)).ok().header,
			s.do("GET /auth/me", nil, from(origin)).refused(401, unauthorized).header,
		} {
			if allowed {
				assert.Equal(t, origin, h.Get("Access-Control-Allow-Origin"))
				assert.Equal(t, "true", h.Get("Access-Control-Allow-Credentials"))
			} else {
				assert.Empty(t, h.Get("Access-Control-Allow-Origin"), origin)
			}
		}
	}
}
