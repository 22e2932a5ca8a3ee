package http_test

import (
	"encoding/json"
	"net/http"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/actors/pb"
	"tipstack/internal/solana/rpctest"
)

const payingBurst = 30

var configElement = regexp.MustCompile(`(?s)id="config">(.*?)</script>`)

// checkout gets the page under /checkout/. The reply's fields are what its script starts from.
func (s *service) checkout(rest string) reply {
	s.t.Helper()
	page := s.download("/checkout/" + rest)
	assert.Equal(s.t, "text/html; charset=utf-8", page.header.Get("Content-Type"), page)
	assert.Equal(s.t, "no-store", page.header.Get("Cache-Control"), page)
	config := configElement.FindSubmatch(page.body)
	require.NotNil(s.t, config, page)
	require.NoError(s.t, json.Unmarshal(config[1], &page.fields), page)
	return page
}

func (r reply) frameAncestors() string {
	_, ancestors, _ := strings.Cut(r.header.Get("Content-Security-Policy"), "frame-ancestors ")
	return ancestors
}

func TestFrameAncestorsFollowTheOrigins(t *testing.T) {
	t.Parallel()
	const always = "'self' http://localhost:* https://localhost:* http://127.0.0.1:* https://127.0.0.1:*"
	s := start(t)
	ann := s.creator("ann")
	ancestors := func() string { return s.checkout(ann.id + "?origin=" + otherSite).ok().frameAncestors() }
	assert.Equal(t, always+" "+shop, ancestors())
	ann.allow("*.blog.example", "http://shop.example:8000").ok()
	assert.Equal(t, always+" https://*.blog.example http://shop.example:8000", ancestors())
	ann.allow().ok()
	assert.Equal(t, always, ancestors())
}

func TestTheCheckoutSaysWhyNobodyCanTip(t *testing.T) {
	t.Parallel()
	s, _ := startWithLedger(t)
	ann, bob := s.creator("ann"), s.creator("bob")
	s.checkout("auth_"+ann.id+"?theme=light").ok().has("problem", nil).has("theme", "light").has("creatorAddress", mask(wallet))
	for _, id := range []string{uuid.NewString(), "nobody", wallet} {
		page := s.checkout(id).has("problem.error", noCreator).has("problem.code", "creator_not_found")
		assert.Equal(t, 404, page.status)
		assert.Equal(t, "*", page.frameAncestors(), "any site may show that there is no such creator")
	}
	s.checkout(s.user("cy").id).ok().has("problem.error", noWallet)
	s.checkout(ann.id+"?intent="+bob.open(nil).id).ok().has("problem.error", noIntent).has("problem.code", "intent_not_found").has("intent", nil)
}

func TestMarkupStaysTextInTheCheckout(t *testing.T) {
	t.Parallel()
	const markup = `</script><b title="x">Ann & co<!--`
	s, _ := startWithLedger(t)
	ann := s.creator("ann")
	ann.update(object{"name": markup}).ok()
	page := s.checkout(ann.id+"?theme=%22%3E%3Cb+&intent="+ann.open(object{"message": markup}).id).ok().
		has("creatorName", markup).has("intent.message", markup).has("theme", "dark")
	assert.NotContains(t, string(page.body), "<b ")
	assert.Contains(t, page.header.Get("Content-Security-Policy"), "default-src 'none'; script-src 'self';")
}

func TestEmbedURLOpensItsTokensIntentWhileThatIsDue(t *testing.T) {
	t.Parallel()
	s, chain := startWithLedger(t)
	ann := s.creator("ann")
	calls := chain.Calls("")
	minted := ann.init(shop).ok()
	embed := strings.TrimPrefix(minted.text("config.embedUrl"), publicURL+"/checkout/")
	open := func() bill {
		return bill{ann, ann.tip(minted.text("sessionToken")).ok().text("intentId"), wallet, usdcMint}
	}
	ann.tip(ann.mint()).ok()
	s.checkout(embed).ok().has("intent", nil)

	open()
	latest := open()
	s.checkout(embed).has("intent.intentId", latest.id).has("intent.status", "requires_action")
	assert.Equal(t, calls, chain.Calls(""))
	chain.Fail("", rpctest.Fault{Status: http.StatusTooManyRequests, RetryAfter: "120"}) // or the watcher would correct the report below
	latest.fix(5_000_000).report(pb.Payment_PROCESSING, otherWallet)
	s.checkout(embed).has("intent.status", "processing")
	latest.confirm(otherWallet)
	s.checkout(embed).has("intent", nil).has("problem", nil)
	s.checkout(ann.id+"?intent="+latest.id).has("intent.status", "confirmed")

	unpaid := open()
	s.wait(intentLifetime - ms)
	s.checkout(embed).has("intent.intentId", unpaid.id)
	s.wait(ms)
	s.checkout(embed).has("intent", nil).has("problem", nil)
}

func TestTheCheckoutOpensIntentsWithoutCredentials(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann, bob := s.creator("ann"), s.user("bob")
	open := func(id string, body any) reply { return s.do("POST /checkout/"+id+"/intents", body) }
	wish := object{"amount": "2.50", "inputTokenMint": solMint, "message": " Hi "}
	open("nobody", nil).refused(404, noCreator)
	open(uuid.NewString(), nil).refused(404, noCreator)
	open(bob.id, "{").refused(400, badPayload)
	open(bob.id, nil).refused(400, "Invalid amount")
	open(bob.id, with(wish, "amount", 100000.01)).refused(400, "Invalid amount")
	open(bob.id, without(wish, "inputTokenMint")).refused(400, "Invalid inputTokenMint")
	open(bob.id, with(wish, "message", strings.Repeat("é", 281))).refused(400, "Invalid message")
	open(bob.id, wish).refused(409, noWallet)

	opened := open(ann.id, wish).ok().has("status", "requires_action").has("amountUsdc", 2.5).has("tokenSymbol", "SOL").has("message", "Hi")
	assert.Equal(t, opened.fields, bill{u: ann, id: opened.text("intentId")}.status().fields)
}

func TestPayingHasALimitAnAddress(t *testing.T) {
	t.Parallel()
	s := start(t, limited, behindProxy)
	ann := s.creator("ann")
	open := func(edits ...edit) reply { return s.do("POST /checkout/"+ann.id+"/intents", ann.tipBody(), edits...) }
	tip := bill{u: ann}
	for range payingBurst {
		tip.id = open().ok().text("intentId")
	}
	open().refused(429, tooMany).retryAfter(2)
	tip.ask(otherWallet).refused(429, tooMany)
	ann.do("GET /payouts/balance", nil).refused(429, tooMany)
	tip.status().ok()
	open(header("X-Forwarded-For", "203.0.113.1")).ok()
	s.wait(2*time.Second - ms)
	open().refused(429, tooMany)
	s.wait(ms)
	open().ok()
}
