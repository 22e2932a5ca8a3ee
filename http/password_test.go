package http_test

import (
	"context"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/password"
	"tipstack/internal/poll"
)

func TestRegisterAndLoginReplyWithUserAuthAndCookie(t *testing.T) {
	t.Parallel()
	s := start(t)
	registered := s.register("ann@example.com", goodPassword, " Ann Marie Lee ").ok()
	id := registered.text("user.id")
	assert.Regexp(t, "^"+uuidPattern+"$", id)
	want := object{
		"id": id, "email": "ann@example.com", "name": "Ann Marie Lee", "full_name": "Ann Marie Lee", "first_name": "Ann",
		"roles": []string{"user"}, "walletAddress": nil, "walletPublicKey": nil, "walletVerifiedAt": nil, "emailVerifiedAt": nil,
		"onboardingComplete": false, "onboarding_complete": false, "solDomain": nil, "twitterHandle": nil, "discordHandle": nil,
	}
	for _, r := range []reply{registered, s.login("ann@example.com", goodPassword).ok()} {
		token := r.text("auth.accessToken")
		r.has("user", want).has("auth", object{"accessToken": token, "tokenType": "Bearer", "expiresAt": "2026-02-07T09:30:00.000Z"})
		assert.Equal(t, "sid="+r.cookie().Value+"; Path=/; Max-Age=604800; HttpOnly; SameSite=Lax", r.header.Get("Set-Cookie"))
		s.do("GET /auth/me", nil, bearer(token)).ok().has("user", want)
		s.do("GET /creators/me", nil, cookie(r.cookie().Value)).ok().has("user", want)
	}
	assert.Empty(t, s.mailFiles())
}

func TestRegisterChecksThePayloadBeforeTheEmailIsTaken(t *testing.T) {
	t.Parallel()
	s := start(t)
	good := object{"email": s.user("ann").email, "password": goodPassword, "name": "Ann"}
	for field, values := range map[string][]any{
		"email":    {nil, "", "ann", "ann@", "ann lee@example.com", "ann@example.com\r\nBcc: bob@example.com"},
		"name":     {nil, "A", " A ", "é", strings.Repeat("é", 101)},
		"password": {nil, "seven77", "😀😀", strings.Repeat("é", 257)},
	} {
		for _, value := range values {
			s.do("POST /auth/register", with(good, field, value)).refused(400, badRegistration).because(field)
		}
	}
	s.do("POST /auth/register", nil).refused(400, badRegistration)
	s.do("POST /auth/register", good).refused(409, "Email already in use")
}

func TestLengthsCountCharacters(t *testing.T) {
	t.Parallel()
	s := start(t)
	s.register("ann@example.com", strings.Repeat("😀", 256), strings.Repeat("é", 100)).ok()
	s.register("bob@example.com", "eight888", "Bo").ok()
}

func TestEmailsAreNormalisedAndPasswordsOnlyComposed(t *testing.T) {
	t.Parallel()
	s := start(t)
	s.register("Ann@Example.com", " ma\u00f1ana123 ", "Ann").ok().has("user.email", "ann@example.com")
	s.register("ANN@EXAMPLE.COM", goodPassword, "Other").refused(409, "Email already in use")
	s.login("ann@example.com ", " man\u0303ana123 ").ok().has("user.name", "Ann")
	s.login("ann@example.com", "ma\u00f1ana123").refused(401, badCredentials)
}

func TestALongPasswordCountsToItsEnd(t *testing.T) {
	t.Parallel()
	s := start(t)
	long := strings.Repeat("a", 72)
	s.register("ann@example.com", long+"X", "Ann").ok()
	s.login("ann@example.com", long+"Y").refused(401, badCredentials)
	s.login("ann@example.com", long+"X").ok()
}

func TestOneOfTwentyRegistrationsWins(t *testing.T) {
	t.Parallel()
	s := start(t)
	assert.Equal(t, map[int]int{200: 1, 409: 19}, atOnce(20, func() reply { return s.register("ann@example.com", goodPassword, "Ann") }))
}

func TestLoginErrors(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann, codeOnly := s.user("ann"), s.userWithHash("bob", "")
	for _, body := range []object{{}, {"email": ann.email}, {"password": goodPassword}, {"email": "ann", "password": goodPassword}} {
		s.do("POST /auth/login", body).refused(400, badPayload)
	}
	wrong := s.login(ann.email, "wrong horse").refused(401, badCredentials).has("code", "invalid_credentials")
	assert.Equal(t, wrong.body, s.login("nobody@example.com", goodPassword).refused(401, badCredentials).body)
	assert.Equal(t, wrong.body, s.login(codeOnly.email, goodPassword).refused(401, badCredentials).body)
}

func TestTenWrongPasswordsIn15Minutes(t *testing.T) {
	t.Parallel()
	// More hashers than allowed guesses, so that only the account can stop the eleventh.
	s := start(t, func(s *service) { s.http.Passwords = password.NewPool(16) })
	ann := s.user("ann")
	s.login(ann.email, goodPassword).ok() // not counted
	assert.Equal(t, map[int]int{401: 10, 429: 30}, atOnce(40, func() reply { return s.login(ann.email, "wrong horse") }))

	s.restart()
	s.login(ann.email, goodPassword).refused(429, tooMany).retryAfter(900)
	ann.verify(ann.code()).ok()
	s.wait(15*time.Minute - ms)
	s.login(ann.email, goodPassword).refused(429, tooMany).retryAfter(1)
	s.wait(ms)
	s.login(ann.email, goodPassword).ok()
}

// Memory is bounded by the pool's places. While the test holds the only one, no login gets a
// verdict, not even for an unknown email: 80 wait, and the rest are shed.
func TestAFloodOfLoginsHashesOnlyInThePool(t *testing.T) {
	t.Parallel()
	s := start(t, func(s *service) { s.http.Passwords = password.NewPool(1) })
	ann := s.user("ann")
	place, err := s.http.Passwords.Acquire(t.Context())
	require.NoError(t, err)
	defer place.Release()

	ctx, hangUp := context.WithTimeout(t.Context(), time.Minute)
	defer hangUp()
	var shed atomic.Int32
	statuses := atOnce(500, func() reply {
		r := s.do("POST /auth/login", object{"email": "nobody@example.com", "password": goodPassword}, until(ctx))
		if r.status == http.StatusServiceUnavailable && shed.Add(1) == 420 {
			s.register("bob@example.com", goodPassword, "Bob").refused(503, unavailable)
			assert.Equal(t, http.StatusOK, ann.do("GET /auth/me", nil).status)
			hangUp()
		}
		return r
	})
	assert.Equal(t, map[int]int{503: 420, 0: 80}, statuses)

	place.Release()
	poll.Until(t, time.Minute, "a login succeeds again", func() bool { return s.login(ann.email, goodPassword).status == http.StatusOK })
}
