package http_test

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/actors"
	"tipstack/actors/pb"
)

func (u *user) activityTypes() (types []string) {
	for _, entry := range u.do("GET /auth/activity", nil).ok().fields["activity"].([]any) {
		types = append(types, entry.(object)["type"].(string))
	}
	return types
}

func TestTheFirstFactorTakesAVerifiedEmailAndARecentSignIn(t *testing.T) {
	t.Parallel()
	s := start(t)
	registered := s.creator("ann")
	registered.do("POST /auth/totp", nil).refused(403, "Email not verified")
	ann := registered.verified()
	s.wait(10 * time.Minute)
	ann.do("POST /auth/totp", nil).refused(403, "Recent sign-in required")
	ann = ann.verified()
	ann.do("POST /auth/passkeys/options", nil).refused(409, "Passkeys unavailable").because("need https")
	assert.Regexp(t, `^otpauth://totp/tips.test:ann@`, ann.do("POST /auth/totp", nil).ok().text("uri"))
	ann.do("POST /auth/totp/confirm", object{"code": wrongCode}).refused(400, badCode)
	s.login(ann.email, goodPassword).ok()

	assert.Len(t, ann.addApp().recovery, 10)
	registered.do("GET /auth/me", nil).refused(401, "Unauthorized")
	assert.Contains(t, s.lastMail().text, "An authenticator app was added")
	s.assertNoSecretIn("the store", strings.Join(s.records(), ""))
	ann.do("DELETE /auth/totp", nil).ok()
	s.login(ann.email, goodPassword).ok()
}

func TestTheMailboxAndThePasswordChangeNothingWithoutTheFactor(t *testing.T) {
	t.Parallel()
	s := start(t, secure, loopbackWebhooks)
	ann := s.creator("ann").verified()
	phone, hook := ann.addApp(), ann.addWebhook()
	_, added := ann.addPasskey()
	s.wait(15 * time.Minute)

	var tickets []string
	for _, r := range []reply{
		s.login(ann.email, goodPassword), ann.verify(ann.code()),
		s.do("POST /auth/password/reset", object{"email": ann.email, "code": ann.codeFor("reset"), "password": "a thief's password"}),
	} {
		r.refused(401, factorRequired).has("methods", []string{"passkey", "totp", "recovery_code"})
		assert.Empty(t, r.header.Values("Set-Cookie"))
		tickets = append(tickets, r.text("ticket"))
		s.do("GET /auth/me", nil, cookie(r.text("ticket"))).refused(401, "Unauthorized")
	}
	s.login(ann.email, "a thief's password").refused(401, "Invalid credentials")

	// Nor does a stolen session.
	for route, body := range map[string]object{
		"PATCH /creators/me": {"walletAddress": otherWallet, "code": ann.codeFor("wallet")}, "DELETE /auth/me": {"code": ann.codeFor("delete")},
		"POST /creators/api-keys": nil, "POST /creators/webhooks": {"url": "http://127.0.0.1:1"}, "POST /creators/webhooks/" + hook.id + "/secret": nil,
		"POST /auth/reclaim": nil, "POST /auth/email/start": {"email": "thief@example.com"}, "POST /auth/email": {"email": "thief@example.com", "code": 1, "newCode": 1},
		"POST /auth/password": {"currentPassword": goodPassword, "password": "a thief's password"}, "DELETE /auth/password": {"currentPassword": goodPassword},
		"POST /auth/totp": nil, "POST /auth/totp/confirm": {"code": 1}, "DELETE /auth/totp": nil, "POST /auth/recovery-codes": nil,
		"POST /auth/passkeys/options": nil, "POST /auth/passkeys": {"credential": object{}}, "DELETE /auth/passkeys/" + added.text("passkey.id"): nil,
	} {
		ann.do(route, body).refused(403, factorRequired)
	}
	ann.update(object{"name": "Ann B"}).ok().has("user.walletPublicKey", wallet)

	ann.do("POST /auth/factor", object{"code": phone.code()}).ok()
	ann.do("POST /creators/api-keys", nil).ok()
	s.wait(10*time.Minute - 30*time.Second)
	s.do("POST /auth/factor", object{"ticket": tickets[2], "code": phone.code()}).refused(401, "Invalid or expired ticket")
	ann.do("POST /creators/api-keys", nil).refused(403, factorRequired)
}

func TestAResetTakesEffectWithTheFactorAndNoCodeWorksTwice(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann := s.creator("ann").verified()
	phone := ann.addApp()
	prove := func(ticket string, code any) reply {
		return s.do("POST /auth/factor", object{"ticket": ticket, "code": code})
	}
	earlier := s.login(ann.email, goodPassword).text("ticket")
	reset := s.do("POST /auth/password/reset", object{"email": ann.email, "code": ann.codeFor("reset"), "password": "another good one"}).text("ticket")
	assert.Contains(t, s.lastMail().text, "somebody can read your mail")
	code := phone.code()
	ann.as(prove(reset, code)).do("POST /creators/api-keys", nil).ok()
	ann.do("GET /auth/me", nil).refused(401, "Unauthorized")
	for _, ended := range []string{reset, earlier} {
		prove(ended, phone.recovery[0]).refused(401, "Invalid or expired ticket")
	}

	ticket := func() string { return s.login(ann.email, "another good one").text("ticket") }
	prove(ticket(), code).refused(400, badCode)
	ann = ann.as(prove(ticket(), " "+strings.ToUpper(phone.recovery[0].(string))))
	ann.do("GET /auth/factors", nil).ok().has("recoveryCodesLeft", 9)
	assert.Contains(t, s.lastMail().text, "which leaves 9")
	guessed := ticket()
	assert.Equal(t, map[int]int{400: 5, 429: 45}, atOnce(50, func() reply { return prove(guessed, phone.recovery[0]) }))
	s.restart()
	prove(guessed, phone.code()).refused(429, locked).because("Authenticator and recovery codes for signing in")
	s.wait(14 * time.Minute)
	prove(ticket(), phone.code()).ok()
}

func TestAThiefCannotLockAwayTheCodesThatCancelARecovery(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann := s.creator("ann").verified()
	phone := ann.addApp()
	ticket := func() string { return ann.verify(ann.code()).refused(401, factorRequired).text("ticket") }
	lock := func() {
		guess := object{"ticket": ticket(), "code": wrongCode}
		require.Equal(t, map[int]int{400: 5, 429: 1}, atOnce(6, func() reply { return s.do("POST /auth/factor", guess) }))
	}
	end := s.do("POST /auth/recovery", object{"ticket": ticket()}).ok().text("completesAt")
	s.wait(day)
	lock()
	s.settle(day + time.Hour)
	assert.Contains(t, s.lastMail().text, "started again, and now end at 09:30:30 UTC on 4 February", "and the first reminder is called off")
	s.settle(day)
	assert.Contains(t, s.lastMail().header.Get("Subject"), "ends in a day")
	require.Greater(t, s.now().UTC().Format(time.RFC3339), end)

	lock() // which needs the factor to be there still
	ann.do("POST /auth/factor", object{"code": phone.code()}).ok()
	assert.Contains(t, ann.activityTypes(), "recovery_cancelled")
}

func TestASessionsWrongFactorCodesLockSigningInToo(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann := s.creator("ann").verified()
	phone := ann.addApp()
	assert.Equal(t, map[int]int{400: 5, 429: 5}, atOnce(10, func() reply { return ann.do("POST /auth/factor", object{"code": wrongCode}) }))
	s.do("POST /auth/factor", object{"ticket": s.login(ann.email, goodPassword).text("ticket"), "code": phone.code()}).refused(429, locked)
}

func TestAPasskeySignsInOnceForEachChallengeAndOnlyFromOurOrigin(t *testing.T) {
	t.Parallel()
	const refused = "Invalid passkey"
	s := start(t, secure)
	ann, bob := s.creator("ann").verified(), s.creator("bob").verified()
	laptop, added := ann.addPasskey()
	assert.Len(t, added.fields["recoveryCodes"], 10)
	bob.addPasskey()
	before := s.lasting()
	stored := len(s.records())
	assertion, expired := laptop.assertion(), laptop.assertion()
	require.Len(t, s.records(), stored, "asking for a challenge stores nothing: %v", before)

	bob.do("POST /auth/passkeys/prove", assertion).refused(400, refused)
	assert.Equal(t, map[int]int{200: 1, 400: 9}, atOnce(10, func() reply { return s.do("POST /auth/passkeys/login", assertion) }))
	s.wait(5 * time.Minute)
	s.do("POST /auth/passkeys/login", expired).refused(400, refused).because("works once")
	for _, spoil := range []func(*key){
		func(k *key) { k.origin = "https://tips.test.example" }, func(k *key) { k.flags = userPresent },
		func(k *key) { k.owner = bob.id }, func(k *key) { k.owner = "nobody" },
	} {
		spoilt := *laptop
		spoil(&spoilt)
		spoilt.login().refused(400, refused)
	}

	s.wait(time.Hour)
	ann.do("POST /auth/passkeys/prove", laptop.assertion()).ok()
	route := "/auth/passkeys/" + added.text("passkey.id")
	ann.do("PATCH "+route, object{"name": "Old laptop"}).ok()
	ann.do("GET /auth/passkeys", nil).ok().has("passkeys.0.name", "Old laptop")
	ann.do("DELETE "+route, nil).ok()
	laptop.login().refused(400, refused)
}

func TestRecoveryTakes72HoursOfSilence(t *testing.T) {
	t.Parallel()
	s := start(t, secure)
	ann := s.creator("ann").verified()
	laptop, _ := ann.addPasskey()
	begin := func() reply {
		return s.do("POST /auth/recovery", object{"ticket": ann.verify(ann.code()).refused(401, factorRequired).text("ticket")}).ok()
	}
	s.do("POST /auth/recovery", object{"ticket": s.login(ann.email, goodPassword).text("ticket")}).refused(403, "Code sign-in required")
	begin().has("completesAt", "2026-02-03T09:30:00.000Z")
	assert.Contains(t, s.lastMail().header.Get("Subject"), "has begun")
	s.wait(day)
	laptop.login().ok()
	s.settle(3 * day)
	assert.Contains(t, s.lastMail().header.Get("Subject"), "was cancelled", "and no reminder follows")

	end := begin().text("completesAt")
	s.restart()
	s.settle(2 * day)
	assert.Contains(t, s.lastMail().header.Get("Subject"), "ends in a day")
	s.wait(day - ms)
	begin().has("completesAt", end)
	s.wait(ms)
	s.login(ann.email, goodPassword).refused(401, factorRequired)
	recovered := ann.verified()
	assert.Contains(t, recovered.activityTypes(), "recovery_completed")
	laptop.login().refused(400, "Invalid passkey")
	ann.do("GET /auth/me", nil).refused(401, "Unauthorized")
}

func TestAnOperatorRemovesFactors(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann := s.creator("ann").verified()
	ann.addApp()
	_, err := actors.Ask[*pb.Done](t.Context(), s.http.Actors, actors.ToAccount(ann.email), &pb.RemoveFactors{})
	require.NoError(t, err)
	assert.Contains(t, s.lastMail().text, "The operator of this service did that")
	assert.Contains(t, ann.as(s.login(ann.email, goodPassword)).activityTypes(), "factors_removed")
}
