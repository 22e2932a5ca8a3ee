//go:build upgrade

package upgrade

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/require"

	"tipstack/test/internal/migration"
	"tipstack/test/internal/program"
)

type object = program.Object

const (
	email    = "ann@example.com"
	password = "correct horse"
	wallet   = "8YKJi1grPY4boVtyN8GwJaBP7ZDKhZwyJwycjkuUAMgN"
	usdc     = "EPjFWdd5AufqSSqeM2qN1xzybapC8G4wEGGkZwyTDt1v"
)

func TestReleasedAccountsOpenWhole(t *testing.T) { program.ForEachRelease(t, accountsOpenWhole) }

func accountsOpenWhole(t *testing.T, release *program.Release) {
	// Access tokens name the public URL as their issuer, so the URL must stay the same when the port changes.
	c := release.Command(t, program.New(t, "--public-url", "http://tips.example.com"))
	released := program.Serve(t, c)
	ann := newCreator(t, released)
	node := migration.BackUpAndStop(t, release, c, released)

	node.OpenFolder(ann.expectWhole)
	node.OpenBackup(ann.expectWhole)
	node.OpenAfterKills(30, ann.expectWhole)
}

// creator holds the ids, secrets and replies that a user got from a released program.
type creator struct {
	t                    *testing.T
	id, intent           string
	token, cookie        string
	endedToken           string
	key, revokedKey      string
	sdkToken             string
	profile, activityLog any
}

func newCreator(t *testing.T, p *program.Process) *creator {
	c := &creator{t: t}
	registered := c.expect(200, p.Client, "POST", "/auth/register", object{"email": email, "password": password, "name": "Ann Lee"})
	cookie, err := http.ParseSetCookie(registered.Header.Get("Set-Cookie"))
	require.NoError(t, err)
	c.id, c.token, c.cookie = registered.Text("user.id"), registered.Text("auth.accessToken"), cookie.Name+"="+cookie.Value
	owner := p.As(c.token)

	c.endedToken = c.login(p).Text("auth.accessToken")
	c.expect(200, p.As(c.endedToken), "POST", "/auth/logout", nil)
	c.expect(200, owner, "PATCH", "/creators/me", object{"walletAddress": wallet})
	c.expect(200, owner, "PUT", "/creators/origins", object{"origins": []string{"shop.example"}})
	c.key = c.expect(200, owner, "POST", "/creators/api-keys", object{}).Text("apiKey")
	revoked := c.expect(200, owner, "POST", "/creators/api-keys", object{})
	c.revokedKey = revoked.Text("apiKey")
	c.expect(200, owner, "DELETE", "/creators/api-keys/"+revoked.Text("key.id"), nil)
	c.sdkToken = c.mint(200, p.As(c.key)).Text("sessionToken")
	c.intent = c.tip(p).Text("intentId")
	for range 5 {
		c.guess(400, p)
	}
	c.profile = c.expect(200, owner, "GET", "/auth/me", nil).Field("user")
	c.activityLog = c.expect(200, owner, "GET", "/auth/activity", nil).Field("activity")
	require.NotEmpty(t, c.profile)
	require.NotEmpty(t, c.activityLog)
	return c
}

func (c *creator) expectWhole(p *program.Process) {
	for _, session := range []program.Client{p.As(c.token), {URL: p.URL, Cookie: c.cookie}} {
		require.Subset(c.t, c.expect(200, session, "GET", "/auth/me", nil).Field("user"), c.profile)
	}
	c.expect(401, p.As(c.endedToken), "GET", "/auth/me", nil)
	require.Equal(c.t, c.activityLog, c.expect(200, p.As(c.token), "GET", "/auth/activity", nil).Field("activity"))
	c.mint(200, p.As(c.key))
	c.mint(401, p.As(c.revokedKey))
	require.Equal(c.t, "requires_action", c.expect(200, p.Client, "GET", "/pay/"+c.intent+"/status", nil).Text("status"))
	c.tip(p)
	c.guess(429, p)
	c.login(p)
}

func (c *creator) login(p *program.Process) program.Reply {
	c.t.Helper()
	return c.expect(200, p.Client, "POST", "/auth/login", object{"email": email, "password": password})
}

func (c *creator) guess(status int, p *program.Process) {
	c.t.Helper()
	c.expect(status, p.Client, "POST", "/auth/otp/verify", object{"email": email, "code": "000000"})
}

func (c *creator) mint(status int, backend program.Client) program.Reply {
	c.t.Helper()
	return c.expect(status, backend, "POST", "/sdk/init", object{"creatorId": c.id, "originUrl": "https://shop.example"})
}

func (c *creator) tip(p *program.Process) program.Reply {
	c.t.Helper()
	return c.expect(200, p.As(c.sdkToken), "POST", "/sdk/tip", object{
		"creatorId": c.id, "amount": 5, "inputTokenMint": usdc, "sourceWalletAddress": "8bkQAZVpr5zZyiKN63DdJCSjVivUKusjxYfP3SLFmWBD",
	})
}

func (c *creator) expect(status int, client program.Client, method, path string, body object) program.Reply {
	c.t.Helper()
	reply, err := client.Call(method, path, body)
	require.NoError(c.t, err)
	require.Equal(c.t, status, reply.Status, "%s %s: %v", method, path, reply.Body)
	return reply
}
