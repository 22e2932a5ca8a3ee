package http_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestProfileFieldsAreSetKeptAndCleared(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann := s.user("ann")
	want := object{
		"id": ann.id, "email": ann.email, "name": "Zoë Lee", "full_name": "Zoë Lee", "first_name": "Zoë", "roles": []string{"user"},
		"walletAddress": "9WzD...AWWM", "walletPublicKey": wallet, "walletVerifiedAt": nil, "emailVerifiedAt": nil,
		"onboardingComplete": true, "onboarding_complete": true, "solDomain": "zoe.sol", "twitterHandle": "zoe_t", "discordHandle": "zoe_d",
	}
	ann.update(object{
		"name": "Zoë Lee", "walletAddress": " " + wallet + "\n", "solDomain": "Zoe.SOL", "twitterHandle": "zoe_t", "discordHandle": "zoe_d",
		"id": "mine", "email": "bob@example.com", "roles": []string{"admin"}, "emailVerifiedAt": "2026-01-01T00:00:00.000Z",
	}).ok().has("user", want)
	s.restart()
	ann.update(object{}).refused(400, badPayload)
	ann.update(object{"wallet": otherWallet}).refused(400, badPayload).because("walletAddress")
	ann.update(object{"name": "Zoë Lee"}).ok().has("user", want)
	ann.update(object{"twitterHandle": nil, "solDomain": ""}).ok().has("user", with(with(want, "twitterHandle", nil), "solDomain", nil))
	ann.update(object{"walletAddress": nil}).ok().has("user.walletAddress", nil).has("user.onboardingComplete", false)
}

func TestABadProfileFieldIsNamedAndChangesNothing(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann := s.user("ann")
	before := ann.do("GET /creators/me", nil).ok().get("user")
	good := object{"name": "Changed", "walletAddress": wallet}
	for field, values := range map[string][]any{
		"name":          {nil, "A", strings.Repeat("é", 101)},
		"walletAddress": {"9WzD...AWWM", wallet[:30], "0x52908400098527886E0F7030069857D2E4169EE7"},
		"solDomain":     {"ann", ".sol", "https://ann.sol"},
		"twitterHandle": {"two\nlines", strings.Repeat("a", 65)},
		"discordHandle": {"two\nlines"},
	} {
		for _, value := range values {
			ann.update(with(good, field, value)).refused(400, "Invalid "+field).because(field)
		}
	}
	ann.do("GET /creators/me", nil).ok().has("user", before)
	assert.Empty(t, s.mailFiles())
}

func TestOnceTheEmailIsVerifiedTheWalletTakesACode(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann := s.creator("ann")
	assert.Contains(t, s.lastMail().text, "New wallet: "+wallet)
	ann.verify(ann.code()).ok()
	code := ann.codeFor("wallet")
	mails := len(s.mailFiles())

	change := object{"walletAddress": otherWallet, "name": "Changed"}
	ann.update(change).refused(403, "Code required")
	ann.update(object{"walletAddress": nil}).refused(403, "Code required")
	ann.update(with(change, "code", wrongCode)).refused(400, badCode)
	ann.update(object{"walletAddress": "mistyped", "code": code}).refused(400, "Invalid walletAddress")
	ann.update(object{"walletAddress": wallet, "twitterHandle": "ann"}).ok().has("user.name", "Ann Lee")
	ann.init(shop).ok().has("config.creatorAddress", "9WzD...AWWM")
	assert.Len(t, s.mailFiles(), mails)

	ann.update(with(change, "code", code)).ok().has("user.walletPublicKey", otherWallet)
	assert.Len(t, s.mailFiles(), mails+1)
	assert.Contains(t, s.lastMail().text, "New wallet: "+otherWallet)
	s.restart()
	ann.init(shop).ok().has("config.creatorAddress", "4Nd1...DB4T")
	ann.update(object{"walletAddress": wallet, "code": code}).refused(400, badCode)

	ann.update(object{"walletAddress": nil, "code": ann.codeFor("wallet")}).ok()
	assert.Contains(t, s.lastMail().header.Get("Subject"), "removed")
	ann.init(shop).ok().has("config.creatorAddress", nil)
}

func TestWalletNoticesCannotFloodAMailbox(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann := s.user("ann")
	for range 10 {
		ann.update(object{"walletAddress": wallet}).ok()
		ann.update(object{"walletAddress": otherWallet}).ok()
	}
	ann.update(object{"walletAddress": wallet}).refused(429, tooMany).retryAfter(24 * 60 * 60)
	assert.Len(t, s.mailFiles(), 20)
}

func TestANameStaysText(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann := s.user("ann")
	const name = "<script>\"Ann\"</script>\r\nBcc: bob@example.com\n000000\nlevel=FORGED"
	r := ann.update(object{"name": name}).ok().has("user.name", name)
	assert.NotContains(t, string(r.body), "<script>")
	code := ann.code()
	assert.NotContains(t, s.lastMail().text, "Ann", "the address is unproven")
	ann.verify(code).ok()
	ann.code()
	letter := s.lastMail()
	assert.Empty(t, letter.header.Get("Bcc"))
	assert.Contains(t, letter.text, `Hello <script>"Ann"</script> Bcc: bob@example.com 000000`)
	assert.Contains(t, letter.html, "&lt;script&gt;")
	assert.NotContains(t, letter.html, "<script>")
	assert.NotContains(t, s.log.String(), "\nlevel=FORGED")
}

func TestAPIKeysAreMadeListedAndRevoked(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann, bob := s.user("ann"), s.user("bob")
	ann.do("GET /creators/api-keys", nil).ok().has("keys", []any{})
	made := ann.do("POST /creators/api-keys", object{"name": "Shop"}).ok()
	ann.key, ann.keyID = made.text("apiKey"), made.text("key.id")
	assert.Regexp(t, `^tsk_\w{40,}$`, ann.key)
	key := object{"id": ann.keyID, "name": "Shop", "prefix": ann.key[:12], "createdAt": "2026-01-31T09:30:00.000Z", "lastUsedAt": nil}
	made.has("key", key)

	s.wait(time.Hour)
	ann.init("http://localhost").ok()
	s.restart()
	ann.do("GET /creators/api-keys", nil).ok().has("keys", []any{with(key, "lastUsedAt", "2026-01-31T10:30:00.000Z")})

	revoke := "DELETE /creators/api-keys/" + ann.keyID
	bob.do("GET /creators/api-keys", nil).ok().has("keys", []any{})
	bob.do(revoke, nil).refused(404, "API key not found")
	assert.JSONEq(t, `{"success":true}`, string(ann.do(revoke, nil).ok().body))
	s.restart()
	ann.init("http://localhost").refused(401, badKey)
	ann.do(revoke, nil).refused(404, "API key not found")
}

func TestTwentyKeysAtMost(t *testing.T) {
	t.Parallel()
	ann := start(t).creator("ann")
	create := func() reply { return ann.do("POST /creators/api-keys", nil) }
	ann.do("POST /creators/api-keys", object{"name": strings.Repeat("a", 101)}).refused(400, "Invalid name")
	assert.Equal(t, map[int]int{200: 19, 400: 6}, atOnce(25, create))
	create().refused(400, "Too many API keys")
	ann.do("DELETE /creators/api-keys/"+ann.keyID, nil).ok()
	create().ok()
}

func TestOriginsAreNormalisedAndReplacedWhole(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann := s.user("ann")
	ann.do("GET /creators/origins", nil).ok().has("origins", []string{})
	want := []string{shop, "https://*.blog.example", "http://plain.example:8080"}
	ann.allow("HTTPS://Shop.Example:443/", " shop.example ", "*.Blog.example", "http://plain.example:8080").ok().has("origins", want)

	for _, entry := range []string{"", "*", "*.com", "*.co.uk", "*.github.io", "a.*.example.com", "ftp://shop.example", "shop.example:99999"} {
		ann.allow("new.example", entry).refused(400, "Invalid origin").because("origins[1]")
	}
	for _, body := range []object{{}, {"origins": nil}} {
		ann.do("PUT /creators/origins", body).refused(400, badPayload).because("origins is required")
	}
	s.restart()
	ann.do("GET /creators/origins", nil).ok().has("origins", want)
	ann.allow().ok().has("origins", []string{})
}

func TestAHundredOriginsAtMost(t *testing.T) {
	t.Parallel()
	ann := start(t).user("ann")
	origins := make([]string, 101)
	for i := range origins {
		origins[i] = fmt.Sprintf("https://shop%d.example", i)
	}
	ann.allow(origins[:100]...).ok().has("origins", origins[:100])
	ann.allow(origins...).refused(400, "Too many origins")
}
