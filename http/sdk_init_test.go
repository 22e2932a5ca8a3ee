package http_test

import (
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestInitRepliesWithATokenAndConfig(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann := s.creator("ann")
	for sent, theme := range map[any]string{nil: "dark", "dark": "dark", "light": "light"} {
		r := s.do("POST /sdk/init", object{"creatorId": "auth_" + ann.id, "originUrl": shop, "theme": sent}, bearer(ann.key)).ok()
		assert.Regexp(t, "^sdk_sess_"+uuidPattern+"$", r.text("sessionToken"))
		embedURL := r.text("config.embedUrl")
		assert.Regexp(t, "^"+publicURL+"/checkout/"+ann.id+`\?theme=`+theme+"($|&)", embedURL)
		r.has("expiresAt", "2026-01-31T10:00:00.000Z").has("config", object{
			"creatorId": ann.id, "creatorAddress": "9WzD...AWWM", "acceptedTokens": []string{"SOL", "USDC"}, "embedUrl": embedURL, "theme": theme,
		})
	}
	assert.NotEqual(t, ann.mint(), ann.mint())
}

func TestInitErrorsInOrder(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann, bob := s.creator("ann"), s.creator("bob")
	madeUp := "tsk_aaaaaaaa" + ann.key[12:]
	for _, credential := range []string{"", "tsk_short", madeUp, start(t).creator("ann").key, ann.token, ann.mint()} {
		for _, body := range []any{nil, "{broken", object{"creatorId": ann.id, "originUrl": shop}} {
			s.do("POST /sdk/init", body, bearer(credential), cookie(ann.cookie)).refused(401, badKey)
		}
	}
	send := func(body object) reply { return s.do("POST /sdk/init", body, bearer(ann.key)) }
	body := object{"creatorId": bob.id, "originUrl": otherSite, "theme": "neon"}
	for _, field := range []string{"creatorId", "originUrl"} {
		send(without(body, field)).refused(400, initFields)
		send(with(body, field, " ")).refused(400, initFields)
	}
	send(body).refused(404, noCreator).because("this API key")
	body["creatorId"] = ann.id
	send(body).refused(403, badOrigin)
	body["originUrl"] = shop
	send(body).refused(400, "Invalid theme")
}

func TestACreatorIDIsLookedUpWithinTheKeysOwnCreator(t *testing.T) {
	t.Parallel()
	s := start(t)
	squatter, ann := s.creator("bob"), s.creator("ann")
	squatter.update(object{"solDomain": "ann.sol"}).ok()
	ann.update(object{"solDomain": "ann.sol"}).ok()
	send := func(id string) reply {
		return s.do("POST /sdk/init", object{"creatorId": id, "originUrl": shop}, bearer(ann.key))
	}
	for _, id := range []string{ann.id, "auth_" + ann.id, wallet, "ann.sol", "Ann.SOL"} {
		send(id).ok().has("config.creatorId", ann.id)
	}
	for _, id := range []string{squatter.id, "auth_", strings.ToLower(wallet), "auth_" + wallet, "ann", ann.email} {
		send(id).refused(404, noCreator)
	}
	ann.update(object{"solDomain": nil, "walletAddress": otherWallet}).ok()
	send("ann.sol").refused(404, noCreator)
	send(wallet).refused(404, noCreator)
}

func TestOriginsMatchOnSchemeHostAndPort(t *testing.T) {
	t.Parallel()
	ann := start(t).creator("ann")
	ann.allow("shop.example", "HTTPS://Cafe.Example:443/", "*.blog.example", "http://plain.example:8080").ok()
	for _, url := range []string{
		shop, "https://SHOP.example:443", "https://cafe.example/p?q=1", "https://a.blog.example", "https://a.b.blog.example",
		"http://plain.example:8080/", "http://localhost", "https://localhost:3000", "http://127.0.0.1:5173/page", "http://[::1]:8080",
	} {
		ann.init(url).ok()
	}
	for _, url := range []string{
		"http://shop.example", "https://shop.example:8443", "https://www.shop.example", "https://shop.example.other.test",
		"https://shop.example@other.test", "https://other.test/shop.example", "https://blog.example", "https://myblog.example",
		"http://a.blog.example", "http://plain.example", "http://localhost.other.test", "http://127.0.0.1.other.test", "null", "file:///page.html",
	} {
		ann.init(url).refused(403, badOrigin)
	}
}

func TestAnSDKTokenLastsItsTimeAcrossRestarts(t *testing.T) {
	t.Parallel()
	for configured, lifetime := range map[time.Duration]time.Duration{0: 30 * time.Minute, 90 * time.Second: 90 * time.Second} {
		s := start(t, func(s *service) { s.rules.SDKTokenTTL = configured })
		ann := s.creator("ann")
		token := ann.mint()
		s.restart()
		s.wait(lifetime - ms)
		ann.tip(token).ok()
		s.wait(ms)
		ann.tip(token).refused(401, badSDKToken)
	}
}

func TestRevokingAKeyEndsItsTokensOnly(t *testing.T) {
	t.Parallel()
	ann := start(t).creator("ann")
	revoked, revokedID, ended := ann.key, ann.keyID, ann.mint()
	ann.makeKey()
	kept := ann.mint()
	ann.do("DELETE /creators/api-keys/"+revokedID, nil).ok()
	ann.tip(revoked).refused(401, badSDKToken)
	ann.tip(ended).refused(401, badSDKToken)
	ann.tip(kept).ok()
}

func TestRemovingAnOriginEndsItsTokensForGood(t *testing.T) {
	t.Parallel()
	ann := start(t).creator("ann")
	ended := ann.mint()
	ann.allow(shop, otherSite).ok()
	kept := ann.init(otherSite).ok().text("sessionToken")
	ann.tip(ended).ok()
	ann.allow(otherSite).ok()
	ann.tip(ended).refused(401, badSDKToken)
	ann.allow(shop, otherSite).ok()
	ann.tip(ended).refused(401, badSDKToken)
	ann.tip(kept).ok()
	ann.tip(ann.mint()).ok()
}

func TestEveryRequestSentAfterARevocationIsRefused(t *testing.T) {
	t.Parallel()
	ann := start(t).creator("ann")
	var revoked atomic.Bool
	var running, finished sync.WaitGroup
	running.Add(8)
	for range 8 {
		finished.Go(func() {
			assert.Equal(t, http.StatusOK, ann.init(shop).status)
			running.Done()
			for !revoked.Load() {
				assert.Contains(t, []int{200, 401}, ann.init(shop).status)
			}
			ann.init(shop).refused(401, badKey)
		})
	}
	running.Wait()
	r := ann.do("DELETE /creators/api-keys/"+ann.keyID, nil)
	revoked.Store(true)
	finished.Wait()
	r.ok()
}
