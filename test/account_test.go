package test

import (
	"runtime"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/test/internal/program"
)

// askCode returns the body that signs in with a new code.
func askCode(t *testing.T, p *program.Process) object {
	t.Helper()
	ok(t, p.Client, "POST", "/auth/otp/start", object{"email": email})
	code, err := p.Outbox().Code(email)
	require.NoError(t, err)
	return object{"email": email, "code": code}
}

func TestAccountUnlock(t *testing.T) {
	t.Parallel()
	c := program.New(t)
	p := program.Serve(t, c)
	ann, _ := register(t, p)
	var guessedAt object
	for range 5 {
		guessedAt = askCode(t, p)
	}
	lockOut(t, p)
	for range 10 {
		refusal(t, 401, p.Client, "POST", "/auth/login", object{"email": email, "password": "wrong horse"})
	}
	refusal(t, 429, p.Client, "POST", "/auth/login", object{"email": email, "password": password})
	refusal(t, 429, p.Client, "POST", "/auth/otp/start", object{"email": email})

	assert.Regexp(t, `Locked +Emailed codes for signing in, until .*\nLocked +Passwords .*\nLocked +Requests for a code .*\nName`, mustRun(t, c, "account", "show", email))
	assert.Equal(t, email+" is unlocked.\n", mustRun(t, c, "account", "unlock", "Ann@Example.com"))
	assert.NotContains(t, mustRun(t, c, "account", "show", email), "Locked")
	p.Kill()
	p = restart(t, p)

	assert.Equal(t, []any{"account_unlocked", "passwords_locked", "codes_locked", "registered"}, column(ok(t, ann, "GET", "/auth/activity", nil), "activity", "type"))
	refusal(t, 400, p.Client, "POST", "/auth/otp/verify", guessedAt)
	ok(t, p.Client, "POST", "/auth/otp/verify", askCode(t, p))
	login(t, p)
}

func TestAccountDisableAndEnable(t *testing.T) {
	t.Parallel()
	c := program.New(t)
	p := program.Serve(t, c)
	ann, id := register(t, p)
	ok(t, ann, "PATCH", "/creators/me", object{"walletAddress": wallet})
	backend := p.As(ok(t, ann, "POST", "/creators/api-keys", nil).Text("apiKey"))
	mint := object{"creatorId": id, "originUrl": "http://localhost"}
	page := p.As(ok(t, backend, "POST", "/sdk/init", mint).Text("sessionToken"))
	tip := object{"creatorId": id, "amount": 5, "inputTokenMint": usdc, "sourceWalletAddress": supporter}
	intent := ok(t, page, "POST", "/sdk/tip", tip).Text("intentId")
	code := askCode(t, p)
	other := p.As(ok(t, p.Client, "POST", "/auth/register", object{"email": "bob@example.com", "password": password, "name": "Bob"}).Text("auth.accessToken"))

	expectTipping := func(open bool) {
		t.Helper()
		for _, call := range []struct {
			as           program.Client
			method, path string
			body         object
			open, closed int
		}{
			{backend, "POST", "/sdk/init", mint, 200, 401},
			{backend, "POST", "/sdk/tip", tip, 200, 401},
			{backend, "GET", "/sdk/events?creatorId=" + id, nil, 200, 401},
			{page, "POST", "/sdk/tip", tip, 200, 401},
			{p.Client, "POST", "/checkout/" + id + "/intents", tip, 200, 404},
			{p.Client, "POST", "/pay/" + intent, object{"account": supporter}, 503, 403}, // there is no --solana-rpc
		} {
			refusal(t, map[bool]int{true: call.open, false: call.closed}[open], call.as, call.method, call.path, call.body)
		}
		_, err := program.Download(p.URL + "/checkout/" + id)
		assert.Equal(t, open, err == nil, "the checkout: %v", err)
	}
	expectDisabled := func() {
		t.Helper()
		expectTipping(false)
		refusal(t, 401, ann, "GET", "/auth/me", nil)
		assert.Equal(t, "Account disabled", refusal(t, 403, p.Client, "POST", "/auth/login", object{"email": email, "password": password}).Text("error"))
		refusal(t, 401, p.Client, "POST", "/auth/login", object{"email": email, "password": "wrong horse"})
		refusal(t, 403, p.Client, "POST", "/auth/otp/start", object{"email": email, "purpose": "reset"})
		refusal(t, 400, p.Client, "POST", "/auth/otp/verify", code)
		refusal(t, 409, p.Client, "POST", "/auth/register", object{"email": email, "password": password, "name": "Ann Again"})
		ok(t, other, "GET", "/auth/me", nil)
	}

	expectTipping(true)
	assert.Equal(t, email+" is disabled.\n", mustRun(t, c, "account", "disable", email))
	expectDisabled()
	mustRun(t, c, "account", "unlock", email)
	p.Kill()
	p = restart(t, p)
	expectDisabled()

	assert.Equal(t, email+" is enabled.\n", mustRun(t, c, "account", "enable", email))
	expectTipping(true)
	refusal(t, 401, ann, "GET", "/auth/me", nil)
	refusal(t, 400, p.Client, "POST", "/auth/otp/verify", code)
	activity := column(ok(t, login(t, p), "GET", "/auth/activity", nil), "activity", "type")
	assert.Equal(t, []any{"signed_in", "account_enabled", "account_unlocked", "account_disabled"}, activity[:4])
	ok(t, p.Client, "POST", "/auth/otp/verify", askCode(t, p))
}

func TestAccountCommandsNameWhatIsWrong(t *testing.T) {
	t.Parallel()
	c := program.New(t)
	assert.Regexp(t, `no node answers.*tipstack serve`, fails(t, c, "account", "unlock", email))
	p := program.Serve(t, c)
	for _, verb := range []string{"unlock", "disable", "enable"} {
		assert.Contains(t, fails(t, c, "account", verb, email), "No account has this email")
		assert.Contains(t, fails(t, c, "account", verb, "ann"), "email, id or handle")
	}
	ann, _ := register(t, p)
	assert.Equal(t, []any{"registered"}, column(ok(t, ann, "GET", "/auth/activity", nil), "activity", "type"))
}

func TestVersion(t *testing.T) {
	t.Parallel()
	c := program.New(t)
	assert.Regexp(t, `^tipstack (v\d\S+|\(devel\)), data format 3, go\S+ `+runtime.GOOS+"/"+runtime.GOARCH+"\n$", mustRun(t, c, "version"))
	assert.Empty(t, entries(t, c.Dir))
}

func TestAReportAboutAPageLeadsToItsAccount(t *testing.T) {
	t.Parallel()
	c := program.New(t)
	p := program.Serve(t, c)
	ann, id := register(t, p)
	ok(t, ann, "POST", "/auth/otp/start", object{"email": email})
	code, err := p.Outbox().Code(email)
	require.NoError(t, err)
	ok(t, ann, "POST", "/auth/otp/verify", object{"email": email, "code": code})
	ok(t, ann, "PUT", "/creators/page", object{"handle": "ann", "bio": "One\nState  fine"})
	ok(t, p.Client, "POST", "/auth/register", object{"email": "bob@example.com", "password": password, "name": "Bob"})

	assert.Regexp(t, `^ID .*\n`+id+` +verified +0 +ann +ann@example.com\n.* unverified .* bob@example.com\n$`, mustRun(t, c, "account", "list"))
	assert.NotContains(t, mustRun(t, c, "account", "list", "BOB"), email)
	for _, name := range []string{email, id, "ann", "@ANN", p.URL + "/@ann?from=report"} {
		assert.Regexp(t, `(?s)^Email +ann@example.com\n.*Bio +"One\\nState`, mustRun(t, c, "account", "show", name))
	}
	assert.Contains(t, fails(t, c, "account", "show", "@nobody"), "No account has")
	assert.Equal(t, email+" is disabled.\n", mustRun(t, c, "account", "disable", "@ann"))
	assert.Regexp(t, `State +disabled`, mustRun(t, c, "account", "show", "@ann"))
}
