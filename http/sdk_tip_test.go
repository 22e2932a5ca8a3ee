package http_test

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/actors/pb"
	"tipstack/persistence"
)

func TestATipOpensAStoredIntent(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann := s.creator("ann")
	message := strings.Repeat("😀", 280)
	body := object{"creatorId": wallet, "inputTokenMint": solMint, "sourceWalletAddress": otherWallet, "message": message}
	for _, credential := range []string{ann.mint(), ann.key} {
		for amount, micros := range map[any]int64{
			5: 5_000_000, "2.50": 2_500_000, 100_000: 100_000_000_000, json.Number("0.30000000000000004"): 300_000, json.Number("1e-6"): 1,
		} {
			r := s.do("POST /sdk/tip", with(body, "amount", amount), bearer(credential)).ok().has("status", "requires_action")
			id := r.text("intentId")
			require.Regexp(t, "^pi_[0-9a-f]{32}$", id)
			locator := s.rules.Tokens.FindIntent(id, s.now())[0]
			stored := new(pb.Intent)
			_, err := s.store.Get(persistence.IntentKey(locator.SweepAt, id), stored)
			require.NoError(t, err)
			assert.Equal(t, []any{ann.id, micros, solMint, otherWallet, message},
				[]any{stored.CreatorId, stored.AmountMicros, stored.Mint, stored.SourceWallet, stored.Message})
		}
	}
}

func TestTipErrorsInOrder(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann, bob := s.creator("ann"), s.creator("bob")
	ann.update(object{"walletAddress": nil}).ok()
	token := ann.mint()
	for _, credential := range []string{
		"", "sdk_sess_", "sdk_sess_" + ann.id, strings.TrimPrefix(token, "sdk_sess_"), "tsk_short", "tsk_aaaaaaaa" + ann.key[12:], ann.token,
	} {
		for _, body := range []any{nil, "{broken", ann.tipBody()} {
			s.do("POST /sdk/tip", body, bearer(credential), cookie(ann.cookie)).refused(401, badSDKToken)
		}
	}

	for _, credential := range []string{token, ann.key} {
		send := func(body object) reply { return s.do("POST /sdk/tip", body, bearer(credential), from(otherSite)) }
		body := bob.tipBody()
		for field := range body {
			send(without(body, field)).refused(400, tipFields)
			send(with(body, field, nil)).refused(400, tipFields)
			send(with(body, field, "")).refused(400, tipFields)
		}
		for field, values := range map[string][]any{
			"amount":              {0, -5, "five", "NaN", "$5", "1,5", "100000.000001", json.Number("1e400"), json.Number("1e-7")},
			"inputTokenMint":      {"USDC", wallet},
			"sourceWalletAddress": {"9WzD...AWWM", wallet[:30]},
			"message":             {strings.Repeat("a", 281)},
		} {
			for _, value := range values {
				send(with(body, field, value)).refused(400, "Invalid "+field).because(field)
			}
		}
		send(body).refused(403, "Unauthorized Creator")
		send(ann.tipBody()).refused(403, badOrigin)
		ann.tip(credential).refused(409, "Creator missing payout address")
	}
}

func TestABrowserMustBeOnTheTokensOriginOrOurs(t *testing.T) {
	t.Parallel()
	ann := start(t).creator("ann")
	ann.allow(shop, otherSite).ok()
	token := ann.init(shop + "/page?q=1").ok().text("sessionToken")
	ann.tip(token, from(shop)).ok()
	ann.tip(token, from(publicURL)).ok()
	for _, origin := range []string{otherSite, "http://shop.example", "http://localhost:3000", "null"} {
		ann.tip(token, from(origin)).refused(403, badOrigin).because(shop)
	}
	ann.tip(ann.key, from(otherSite)).ok()
}

func TestOneIdempotencyKeyMakesOneIntent(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann, bob := s.creator("ann"), s.creator("bob")
	token, once := ann.mint(), header("Idempotency-Key", "order-1")
	ids := make(chan string, 10)
	assert.Equal(t, map[int]int{200: 10}, atOnce(10, func() reply {
		r := ann.tip(token, once)
		ids <- r.text("intentId")
		return r
	}))
	first := <-ids
	for range 9 {
		assert.Equal(t, first, <-ids)
	}
	for field, value := range (object{"amount": 6, "inputTokenMint": solMint, "sourceWalletAddress": wallet, "message": "Hello"}) {
		s.do("POST /sdk/tip", with(ann.tipBody(), field, value), bearer(token), once).refused(409, "Idempotency-Key already used")
	}
	for _, other := range []reply{ann.tip(token), ann.tip(token, header("Idempotency-Key", "order-2")), bob.tip(bob.key, once)} {
		assert.NotEqual(t, first, other.ok().text("intentId"))
	}
	ann.tip(token, header("Idempotency-Key", strings.Repeat("k", 256))).refused(400, "Invalid Idempotency-Key")

	s.restart()
	s.wait(day - ms)
	ann.tip(ann.key, once).ok().has("intentId", first)
}
