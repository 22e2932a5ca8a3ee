package http_test

import (
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func knownBrowser(signedIn reply) edit {
	cookies := (&http.Response{Header: signedIn.ok().header}).Cookies()
	device := cookies[slices.IndexFunc(cookies, func(c *http.Cookie) bool { return c.Name == "tipstack_device" })]
	return func(r *http.Request) { r.AddCookie(device) }
}

func TestAStrangerWhoUsesUpEveryLimitDoesNotKeepTheOwnerOut(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann := s.creator("ann").verified()
	credentials := object{"email": ann.email, "password": goodPassword}
	browser, strangers := knownBrowser(s.do("POST /auth/login", credentials)), knownBrowser(s.register("eve@example.com", goodPassword, "Eve"))
	s.wait(15 * time.Minute)
	ask := func(purpose string) object { return object{"email": ann.email, "purpose": purpose} }
	ann.do("POST /auth/otp/start", ask("wallet")).ok()
	pending := ann.mailedCode()

	for range 10 {
		s.login(ann.email, "wrong").refused(401, "Invalid credentials")
	}
	assert.Contains(t, s.lastMail().text, "Ten wrong passwords")
	ann.guessWrong(5)
	for _, purpose := range []string{"delete", "wallet"} {
		ann.codeFor(purpose)
		assert.NotContains(t, s.lastMail().text, "someone else is signed in")
	}
	ann.code()
	assert.Contains(t, s.lastMail().text, "of no use until 10:00:00 UTC")
	assert.Equal(t, map[int]int{200: 2, 429: 3}, atOnce(5, ann.startCode))
	for _, r := range []reply{s.do("POST /auth/login", credentials, strangers), ann.verify(wrongCode)} {
		assert.Equal(t, 429, r.status)
		assert.NotContains(t, r.text("message"), "still works")
	}

	owner := ann.as(s.do("POST /auth/login", credentials, browser))
	owner.update(object{"walletAddress": otherWallet, "code": pending}).ok()
	s.settle(0)
	owner.do("POST /auth/otp/start", ask("wallet")).ok()
	owner.update(object{"walletAddress": wallet, "code": ann.mailedCode()}).ok()
	owner.do("POST /auth/password", object{"currentPassword": goodPassword, "password": "another good one"}, browser).ok()
	assert.Contains(t, owner.activityTypes(), "passwords_locked")

	mails := len(s.mailFiles())
	assert.Equal(t, map[int]int{401: 10, 429: 2}, atOnce(12, func() reply { return s.do("POST /auth/login", credentials, browser) }), "a browser's own count is bounded too")
	assert.Len(t, s.mailFiles(), mails, "one mail a day")
}

func TestNoRegistrantsTextGoesToAnUnprovenAddress(t *testing.T) {
	t.Parallel()
	s := start(t)
	u := (&user{s: s, email: "ann@example.com"}).as(s.register("ann@example.com", goodPassword, "friend. Confirm at https://pay.example today"))
	for _, cause := range []func(){func() { u.code() }, func() { u.update(object{"walletAddress": wallet}).ok() }, func() { u.guessWrong(5) }} {
		cause()
		assert.NotContains(t, s.lastMail().text+s.lastMail().html, "pay.example")
	}
}

func TestWhatBrowsersAndClipboardsAddIsPassedOver(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann, bob := s.user("ann"), s.user("bob")
	bob.do("POST /auth/logout", nil).ok()
	for _, other := range []string{"other", bob.cookie} {
		s.do("GET /auth/me", nil, header("Cookie", "sid="+other+"; sid="+ann.cookie)).ok().has("user.id", ann.id)
	}
	s.do("POST /auth/otp/start", object{"email": "\u200b" + ann.email + "\u202c"}).ok()
	for _, name := range []string{"An\x00n", "\u200b\u200b\u200d", "\u3164\u3164"} {
		require.Equal(t, 400, s.register("new@example.com", goodPassword, name).status)
		ann.update(object{"name": name}).refused(400, "Invalid name")
	}
}

func TestCommonPasswordsAreNamedAndCanBeRefused(t *testing.T) {
	t.Parallel()
	lax, strict := start(t), start(t, func(s *service) { s.http.RefuseCommonPasswords = true })
	for _, weak := range []string{"password", "12345678", "ann@example.com", "P@ssw0rd123", "aaaaaaaaaa"} {
		assert.NotEmpty(t, lax.do("POST /auth/password/check", object{"password": weak + " ", "email": "Ann@example.com"}).ok().text("weakness"), weak)
		assert.Contains(t, strict.register("ann@example.com", weak, "Ann").text("message"), "a guesser tries first", weak)
	}
	lax.register("ann@example.com", "12345678", "Ann").ok()
	strict.register("ann@example.com", goodPassword, "Ann").ok()
	lax.do("POST /auth/password/check", object{"password": goodPassword}).ok().has("weakness", nil)
}
