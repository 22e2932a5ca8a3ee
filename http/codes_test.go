package http_test

import (
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/width"
)

func TestSignInByCode(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann := s.user("ann")
	assert.JSONEq(t, `{"success":true}`, string(s.do("POST /auth/otp/start", object{"email": " ANN@example.com"}).ok().body))
	code := ann.mailedCode()
	assert.NotContains(t, s.lastMail().header.Get("Subject"), code)
	assert.Contains(t, s.lastMail().html, code)

	s.restart()
	s.wait(1234 * ms)
	in := ann.verify(code).ok().has("user.id", ann.id).has("user.emailVerifiedAt", "2026-01-31T09:30:01.234Z")
	in.has("auth", object{"accessToken": in.text("auth.accessToken"), "tokenType": "Bearer", "expiresAt": "2026-02-07T09:30:01.234Z"})
	s.do("GET /auth/me", nil, cookie(in.cookie().Value)).ok().has("user", in.get("user"))

	s.restart()
	ann.verify(code).refused(400, badCode)
	s.wait(time.Minute)
	ann.verify(ann.code()).ok().has("user.emailVerifiedAt", "2026-01-31T09:30:01.234Z")
}

func TestCodeErrors(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann := s.user("ann")
	for _, body := range []object{{}, {"email": nil}, {"email": " "}} {
		s.do("POST /auth/otp/start", body).refused(400, "Email required")
	}
	s.do("POST /auth/otp/start", object{"email": ann.email, "purpose": "other"}).refused(400, "Invalid purpose")
	for _, body := range []object{{}, {"email": ann.email}, {"code": wrongCode}, {"email": ann.email, "code": " "}, {"email": ann.email, "code": nil}} {
		s.do("POST /auth/otp/verify", body).refused(400, "Email and code required")
	}
	for _, email := range []string{"nobody@example.com", "not an email"} {
		s.do("POST /auth/otp/start", object{"email": email}).refused(404, "Account not found")
		for range 6 {
			s.do("POST /auth/otp/verify", object{"email": email, "code": wrongCode}).refused(400, badCode)
		}
	}
	assert.Empty(t, s.mailFiles())
	ann.verify("000000").refused(400, badCode)
	ann.verify(s.user("bob").code()).refused(400, badCode)
}

func TestACodeLastsTenMinutes(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann, bob := s.user("ann"), s.user("bob")
	anns, bobs := ann.code(), bob.code()
	s.wait(10*time.Minute - ms)
	ann.verify(anns).ok()
	s.wait(ms)
	bob.verify(bobs).refused(400, badCode)
}

func TestOfTwoCodesInOneInstantOnlyTheLaterWorks(t *testing.T) {
	t.Parallel()
	ann := start(t).user("ann")
	first, second := ann.code(), ann.code()
	for second == first {
		second = ann.code()
	}
	ann.verify(first).refused(400, badCode)
	ann.verify(second).ok()
}

func TestACodeIsReadAsPeopleTypeIt(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann := s.user("ann")
	for _, gap := range []string{" ", "-", "\u00a0", "\u200b"} {
		code := ann.code()
		ann.verify(" " + code[:3] + gap + code[3:] + "\n").ok()
	}
	ann.verify(width.Widen.String(ann.code())).ok()
	var code string
	for tries := 0; !strings.HasPrefix(code, "0"); tries++ {
		require.Less(t, tries, 500, "one code in ten starts with a zero")
		s.wait(day)
		code = ann.code()
	}
	number, err := strconv.Atoi(code)
	require.NoError(t, err)
	ann.verify(number).ok()
}

func TestOneOfTwentyVerifiesWins(t *testing.T) {
	t.Parallel()
	ann := start(t).user("ann")
	code := ann.code()
	// A spent code is a wrong one, so the losers lock the account.
	assert.Equal(t, map[int]int{200: 1, 400: 5, 429: 14}, atOnce(20, func() reply { return ann.verify(code) }))
}

func TestACodeWorksForItsOwnPurposeOnly(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann, bob := s.user("ann"), s.user("bob")
	for _, purpose := range []string{"wallet", "reset", "delete"} {
		ann.verify(ann.codeFor(purpose)).refused(400, badCode)
	}
	bob.verify(bob.code()).ok()
	for _, purpose := range []string{"", "reset", "delete"} {
		bob.update(object{"walletAddress": wallet, "code": bob.codeFor(purpose)}).refused(400, badCode)
	}
}

func TestFiveCodesIn15Minutes(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann := s.user("ann")
	ann.codeFor("reset")
	s.wait(time.Minute)
	for range 4 {
		ann.startCode().ok()
	}
	s.restart()
	ann.startCode().refused(429, tooMany).retryAfter(14 * 60)
	assert.Len(t, s.mailFiles(), 5)
	ann.verify(ann.mailedCode()).ok()
	s.wait(14*time.Minute - ms)
	ann.startCode().refused(429, tooMany).retryAfter(1)
	s.wait(ms)
	ann.startCode().ok()
	ann.startCode().refused(429, tooMany).retryAfter(60)
}

func TestTwentyCodesADay(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann := s.user("ann")
	for range 20 {
		ann.startCode().ok()
		s.wait(time.Hour)
	}
	ann.startCode().refused(429, tooMany).retryAfter(4 * 60 * 60)
	s.wait(4*time.Hour - ms)
	ann.startCode().refused(429, tooMany).retryAfter(1)
	s.wait(ms)
	ann.startCode().ok()
}
