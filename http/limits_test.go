package http_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/ratelimit"
)

const (
	signInBurst  = 60
	generalBurst = 300
)

func behindProxy(s *service) {
	var err error
	s.http.TrustedProxies, err = ratelimit.ParseProxies([]string{"127.0.0.1"})
	require.NoError(s.t, err)
}

// signInFrom spends one request of an address's sign-in limit. Within the limit it gets a 400.
func signInFrom(s *service, forwardedFor string) reply {
	return s.do("POST /auth/login", nil, header("X-Forwarded-For", forwardedFor))
}

func TestTheSignInRoutesShareOneLimitAnAddress(t *testing.T) {
	t.Parallel()
	s := start(t, limited)
	ann := s.user("ann")
	for i := range signInBurst {
		signInFrom(s, fmt.Sprint("203.0.113.", i)).refused(400, badPayload) // not from a trusted proxy
	}
	for _, route := range []string{"POST /auth/register", "POST /api/auth/login/", "POST /auth/otp/start", "POST /auth/otp/verify"} {
		s.do(route, nil).refused(429, tooMany).retryAfter(1)
	}
	ann.do("GET /auth/me", nil).ok()
	s.wait(time.Second - ms)
	ann.startCode().refused(429, tooMany)
	s.wait(ms)
	ann.startCode().ok()
	ann.startCode().refused(429, tooMany)
}

func TestATrustedProxyNamesTheClient(t *testing.T) {
	t.Parallel()
	s := start(t, limited, behindProxy)
	for oneClient, neighbour := range map[string]string{
		"203.0.113.7:%d":             "203.0.113.8",
		"2001:db8:0:1::%d":           "2001:db8:0:2::1",
		"192.0.2.%d, 198.51.100.200": "198.51.100.201",
	} {
		for i := range signInBurst {
			signInFrom(s, fmt.Sprintf(oneClient, i+1)).refused(400, badPayload)
		}
		signInFrom(s, fmt.Sprintf(oneClient, 99)).refused(429, tooMany)
		signInFrom(s, neighbour).refused(400, badPayload)
	}
}

func TestABackendIsLimitedOnlyWhenItsCredentialsAreRefused(t *testing.T) {
	t.Parallel()
	s := start(t, limited)
	ann := s.creator("ann")
	s.wait(time.Minute)
	for range generalBurst + 1 {
		ann.init(shop).ok()
	}
	for range generalBurst {
		ann.tip("sdk_sess_"+ann.id).refused(401, badSDKToken)
	}
	ann.tip("sdk_sess_"+ann.id).refused(429, tooMany)
	s.do("POST /sdk/init", nil).refused(429, tooMany)
	ann.do("GET /auth/me", nil).refused(429, tooMany)

	ann.tip(ann.mint()).ok()
	ann.tip(ann.key).ok()
	ann.events("").ok()
	s.do("GET /healthz", nil).ok()
	s.wait(20 * ms)
	ann.do("GET /auth/me", nil).ok()
}

func TestAnSDKTokenOpensTenIntentsThenOneInSixSeconds(t *testing.T) {
	t.Parallel()
	s := start(t, limited)
	ann := s.creator("ann")
	token, once := ann.mint(), header("Idempotency-Key", "order-1")
	ann.tip(token, once).ok()
	assert.Equal(t, map[int]int{200: 9, 429: 6}, atOnce(15, func() reply { return ann.tip(token) }))
	ann.tip(token).refused(429, tooMany).retryAfter(6)
	ann.tip(token, once).ok() // a repeat opens nothing
	ann.tip(ann.mint()).ok()
	assert.Equal(t, map[int]int{200: 15}, atOnce(15, func() reply { return ann.tip(ann.key) }))
	s.wait(6*time.Second - ms)
	ann.tip(token).refused(429, tooMany).retryAfter(1)
	s.wait(ms)
	ann.tip(token).ok()
}

func TestAddressAndTokenLimitsCanBeOff(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann := s.creator("ann")
	token := ann.mint()
	for range signInBurst + 1 {
		signInFrom(s, "").refused(400, badPayload)
		ann.tip(token).ok()
	}
}
