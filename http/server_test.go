package http_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	api "tipstack/http"
)

var otherRoutes = []string{
	"GET /healthz", "GET /readyz", "POST /auth/register", "POST /auth/login", "POST /auth/logout",
	"POST /auth/otp/start", "POST /auth/otp/verify", "POST /auth/password/reset", "GET /auth/session",
	"GET /.well-known/jwks.json", "POST /sdk/init", "POST /sdk/tip", "GET /sdk/events",
}

func TestEveryRouteAnswersUnderAPIAndWithATrailingSlash(t *testing.T) {
	t.Parallel()
	s := start(t)
	for _, route := range append(sessionRoutes(), otherRoutes...) {
		bare := s.do(route, nil)
		require.Contains(t, []int{200, 400, 401}, bare.status, bare)
		prefixed := strings.Replace(route, " ", " /api", 1)
		for _, spelling := range []string{route + "/", prefixed, prefixed + "/"} {
			assert.Equal(t, bare.fields, s.do(spelling, nil).fields, spelling)
		}
	}
}

func TestUnknownRoutesAndWrongMethods(t *testing.T) {
	t.Parallel()
	s := start(t)
	for _, route := range []string{
		"GET /nowhere", "GET /api", "GET /api/api/auth/me", "GET /apiauth/me", "GET /AUTH/ME", "GET //auth/me",
		"GET /auth/me//", "GET /auth/%ff", "OPTIONS /nowhere",
	} {
		s.do(route, nil).refused(404, "Not found")
	}
	for _, route := range []string{"GET /auth/login", "PUT /api/sdk/tip/"} {
		assert.Equal(t, "OPTIONS, POST", s.do(route, nil).refused(405, "Method not allowed").header.Get("Allow"))
	}
}

func TestHealth(t *testing.T) {
	t.Parallel()
	s := start(t)
	for _, route := range []string{"GET /healthz", "HEAD /healthz", "GET /readyz", "HEAD /readyz"} {
		s.do(route, nil).ok()
	}
}

func TestAPanicIsAnsweredInShapeAndLoggedUnderTheRequestID(t *testing.T) {
	t.Parallel()
	s := start(t, func(s *service) { s.http.Ready = func() error { panic("an inner detail") } })
	r := s.do("GET /readyz", nil).refused(500, "Internal server error")
	assert.NotContains(t, string(r.body), "an inner detail")
	assert.Regexp(t, "id="+r.header.Get("X-Request-Id")+" .*an inner detail", s.log.String())
	s.do("GET /healthz", nil).ok()
}

func TestTheLogNamesTheRouteAndNotTheURL(t *testing.T) {
	t.Parallel()
	s := start(t)
	r := s.do("DELETE /creators/api-keys/pasted-by-mistake?key=pasted-by-mistake", nil)
	s.do("GET /pasted-by-mistake", nil)
	assert.Contains(t, s.log.String(), "id="+r.header.Get("X-Request-Id")+" method=DELETE route=/creators/api-keys/:id status=401 client=127.0.0.1")
	assert.NotContains(t, s.log.String(), "pasted-by-mistake")
}

func TestBytesThatAreNotTextAreTheClientsMistake(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann := s.creator("ann")
	ann.do("DELETE /creators/api-keys/%ff", nil).refused(404, "API key not found")
	s.do("GET /sdk/events?creatorId=%ff", nil, bearer(ann.key)).refused(404, noCreator)
	ann.tip(ann.key, from("https://\xff.example")).refused(403, badOrigin)
	ann.tip(ann.key, header("Idempotency-Key", "\xff")).ok()
	s.do("GET /auth/me", nil, cookie("__8.AAAA")).refused(401, unauthorized)
	s.do("POST /auth/otp/verify", object{"email": ann.email, "code": ann.code()}, header("User-Agent", "a"+strings.Repeat("é", 300))).ok()
}

func TestABadOriginInTheConfigurationNamesItsFlag(t *testing.T) {
	t.Parallel()
	_, err := api.NewServer(api.Config{PublicURL: "ftp://tips.test"})
	assert.ErrorContains(t, err, "--public-url")
	_, err = api.NewServer(api.Config{PublicURL: publicURL, CORSOrigins: []string{"*"}})
	assert.ErrorContains(t, err, "--cors-origins")
}
