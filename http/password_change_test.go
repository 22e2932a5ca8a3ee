package http_test

import (
	"net/http"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

const (
	newPassword    = "staple the battery"
	badNewPassword = "Invalid password"
)

func (u *user) changePassword(current, next string) reply {
	return u.do("POST /auth/password", object{"currentPassword": current, "password": next})
}

func (u *user) removePassword(current string) reply {
	return u.do("DELETE /auth/password", object{"currentPassword": current})
}

func (u *user) resetPassword(code, next string) reply {
	return u.s.do("POST /auth/password/reset", object{"email": u.email, "code": code, "password": next})
}

func TestChangingThePasswordEndsTheOtherSessions(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann := s.creator("ann")
	phone := ann.byCode()
	ann.changePassword(goodPassword, "short").refused(400, badNewPassword)
	ann.changePassword("", newPassword).refused(400, badPayload).because("currentPassword")
	ann.changePassword("wrong horse", newPassword).refused(401, badCredentials).has("code", "wrong_current_password").because("currentPassword")
	phone.isSignedIn()

	ann.changePassword(goodPassword, newPassword).ok()
	assert.Contains(t, s.lastMail().text, "Your password was changed")
	s.restart()
	ann.isSignedIn()
	phone.isSignedOut()
	s.login(ann.email, goodPassword).refused(401, badCredentials)
	s.login(ann.email, newPassword).ok()
	ann.init(shop).ok()
}

func TestAnUnprovenMailboxGetsNoPasswordNotices(t *testing.T) {
	t.Parallel()
	s := start(t)
	s.user("ann").changePassword(goodPassword, newPassword).ok()
	assert.Empty(t, s.mailFiles())
}

func TestSessionsMayGiveTenWrongPasswords(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann := s.user("ann")
	ann.changePassword(goodPassword, goodPassword).ok() // not counted
	for range 5 {
		ann.changePassword("wrong horse", newPassword).refused(401, badCredentials)
		ann.removePassword("wrong horse").refused(401, badCredentials)
		s.login(ann.email, "wrong horse").refused(401, badCredentials) // a stranger's, counted apart
	}

	ann.changePassword(goodPassword, newPassword).refused(429, tooMany).retryAfter(900)
	ann.removePassword(goodPassword).refused(429, tooMany)
	s.login(ann.email, goodPassword).ok()
	ann = ann.as(ann.resetPassword(ann.codeFor("reset"), newPassword))
	ann.changePassword(newPassword, goodPassword).ok()
}

// Logins go on until one is refused, so that some are hashing when the change commits.
func TestNoLoginWithTheOldPasswordOutlivesTheChange(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann := s.user("ann")
	before := ann.as(s.login(ann.email, goodPassword))
	var logins sync.WaitGroup
	for range 3 {
		logins.Go(func() {
			for range 15 { // so that the limit of 50 sessions ends none
				in := s.login(ann.email, goodPassword)
				if in.status != http.StatusOK {
					in.refused(401, badCredentials)
					return
				}
			}
		})
	}
	assert.Equal(t, http.StatusOK, ann.changePassword(goodPassword, newPassword).status)
	logins.Wait()
	before.isSignedOut()
	assert.Len(t, ann.do("GET /auth/sessions", nil).ok().get("sessions"), 1)
}

func TestOnlyAVerifiedAccountBecomesCodeOnly(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann := s.user("ann")
	ann.removePassword(goodPassword).refused(403, "Email not verified")
	phone := ann.byCode()
	ann.removePassword("").refused(400, badPayload)
	ann.removePassword(goodPassword).ok()
	assert.Contains(t, s.lastMail().text, "Your password was removed")

	s.restart()
	s.login(ann.email, goodPassword).refused(401, badCredentials)
	phone.do("GET /auth/sessions", nil).ok().has("hasPassword", false)
	ann.removePassword(goodPassword).refused(400, "No password set")
	ann.changePassword(goodPassword, newPassword).refused(400, "No password set")

	ann.resetPassword(ann.codeFor("reset"), newPassword).ok()
	s.login(ann.email, newPassword).ok()
}

func TestAResetEndsEverySessionAndSignsIn(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann := s.user("ann")
	ann.resetPassword("", newPassword).refused(400, "Email and code required")
	ann.resetPassword(ann.code(), newPassword).refused(400, badCode)
	code := ann.codeFor("reset")
	ann.resetPassword(code, "short").refused(400, badNewPassword)
	s.do("POST /auth/password/reset", object{"email": "nobody@example.com", "code": code, "password": newPassword}).refused(400, badCode)
	ann.isSignedIn()

	fresh := ann.as(ann.resetPassword(code, newPassword).has("user.emailVerifiedAt", "2026-01-31T09:30:00.000Z"))
	assert.Contains(t, s.lastMail().text, "Your password was changed")
	s.restart()
	ann.isSignedOut()
	fresh.isSignedIn()
	ann.resetPassword(code, goodPassword).refused(400, badCode)
	s.login(ann.email, goodPassword).refused(401, badCredentials)
	s.login(ann.email, newPassword).ok()
}

func TestWrongCodesOfAnyPurposeLockAReset(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann := s.user("ann")
	code := ann.codeFor("reset")
	ann.guessWrong(3)
	ann.resetPassword(wrongCode, newPassword).refused(400, badCode)
	ann.delete(wrongCode).refused(400, badCode)
	s.wait(time.Minute)
	ann.resetPassword(code, newPassword).refused(429, locked).retryAfter(840)
	ann.isSignedIn()
}
