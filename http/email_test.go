package http_test

import (
	"os"
	"regexp"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// startEmailChange returns the body that finishes it.
func (u *user) startEmailChange(to string) object {
	u.s.settle(0)
	u.do("POST /auth/email/start", object{"email": to}).ok()
	files := u.s.mailFiles()
	toOld, err := os.ReadFile(files[len(files)-2])
	require.NoError(u.s.t, err)
	require.Contains(u.s.t, string(toOld), u.email)
	return object{"email": to, "code": string(regexp.MustCompile(`(?m)^\d{6}`).Find(toOld)), "newCode": (&user{s: u.s, email: to}).mailedCode()}
}

func TestAnEmailChangeTakesBothCodesAndKeepsAllElse(t *testing.T) {
	t.Parallel()
	const to = "new@example.com"
	s := start(t, secure)
	ann, bob := s.creator("ann").verified(), s.user("bob")
	laptop, _ := ann.addPasskey()
	ann.receive(5, otherWallet)
	ann.do("POST /auth/email/start", object{"email": bob.email}).refused(409, "Email already in use")
	s.do("POST /auth/otp/start", object{"email": to}).refused(404, "Account not found")
	change := ann.startEmailChange(to)
	assert.NotContains(t, s.lastMail().text, "Ann")
	toOld, err := os.ReadFile(s.mailFiles()[len(s.mailFiles())-2])
	require.NoError(t, err)
	assert.Contains(t, string(toOld), "move your account to "+to)
	for _, wrong := range []object{with(change, "code", wrongCode), with(change, "newCode", wrongCode), with(change, "email", "other@example.com")} {
		ann.do("POST /auth/email", wrong).refused(400, badCode)
	}

	moved := ann.as(ann.do("POST /auth/email", change).has("user.email", to).has("user.id", ann.id))
	assert.Contains(t, s.lastMail().header.Get("To"), ann.email)
	assert.Contains(t, s.lastMail().text, to)
	s.restart()
	ann.do("GET /auth/me", nil).refused(401, "Unauthorized")
	s.login(to, goodPassword).refused(401, factorRequired)
	laptop.login().ok().has("user.email", to)
	assert.Len(t, moved.events("").eventIDs(), 1)
	assert.NotEqual(t, ann.id, s.register(ann.email, goodPassword, "Another").ok().text("user.id"))
}

func TestAnAddressThatIsTakenMeanwhileChangesNothing(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann := s.user("ann")
	change := ann.startEmailChange("bob@example.com")
	bob := s.user("bob")
	ann.do("POST /auth/email", change).refused(409, "Email already in use")
	ann.do("GET /auth/me", nil).ok().has("user.email", ann.email)
	bob.do("GET /auth/me", nil).ok().has("user.id", bob.id)
}
