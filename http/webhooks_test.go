package http_test

import (
	"encoding/json"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/actors"
	"tipstack/actors/pb"
	"tipstack/internal/webhooktest"
)

func TestAWebhookGetsEachTipSignedAndItsSecretIsReplacedWithAnOverlap(t *testing.T) {
	t.Parallel()
	s := start(t, loopbackWebhooks)
	ann := s.creator("ann")
	hook := ann.addWebhook()
	ann.receive(5, otherWallet)
	first := hook.Next(t)
	assert.True(t, first.SignedWith(hook.secret))
	event, err := json.Marshal(ann.events("").get("events.0"))
	require.NoError(t, err)
	assert.JSONEq(t, `{"type":"tip.completed","timestamp":"2026-01-31T09:30:00.000Z","data":`+string(event)+`}`, string(first.Body))

	replaced := ann.do("POST /creators/webhooks/"+hook.id+"/secret", nil).ok().text("secret")
	for _, oldWorks := range []bool{true, false} {
		ann.do("POST /creators/test-tip", nil).ok().has("event.type", "tip_test")
		test := hook.Next(t)
		assert.Contains(t, string(test.Body), `"type":"tip.test"`)
		assert.True(t, test.SignedWith(replaced))
		assert.Equal(t, oldWorks, test.SignedWith(hook.secret))
		s.settle(day)
	}
	assert.Len(t, ann.events("").eventIDs(), 1, "a test is no event")
	s.assertNoSecretIn("the store", strings.Join(s.records(), ""))
}

func TestAFailingWebhookIsRetriedForThreeDaysAndThenDisabled(t *testing.T) {
	t.Parallel()
	s := start(t, loopbackWebhooks)
	ann := s.creator("ann").verified()
	ann.do("PUT /creators/notifications", object{"tipMail": false}).ok().has("tipMail", false)
	hook := ann.addWebhook()
	hook.SetStatus(http.StatusInternalServerError)
	began, route := s.now(), "/creators/webhooks/"+hook.id
	ann.receive(5, otherWallet)
	id := hook.Next(t).ID()
	s.settle(0)
	s.restart()
	ann.do("GET "+route+"/deliveries", nil).ok().has("deliveries.0.status", 500).has("deliveries.0.nextAttemptAt", "2026-01-31T09:30:05.000Z")
	for {
		due, err := time.Parse(time.RFC3339, ann.do("GET "+route+"/deliveries", nil).text("deliveries.0.nextAttemptAt"))
		if err != nil {
			break
		}
		s.settle(due.Sub(s.now()))
		assert.Equal(t, id, hook.Next(t).ID())
	}
	assert.InDelta(t, 72, s.now().Sub(began).Hours(), 1)
	ann.do("GET /creators/webhooks", nil).ok().has("webhooks.0.enabled", false)
	assert.Contains(t, s.lastMail().text, "It failed for three days")

	hook.SetStatus(http.StatusOK)
	ann.do("POST "+route+"/deliveries/"+id+"/resend", nil).refused(409, "Webhook disabled")
	ann.do("POST "+route+"/enable", nil).ok().has("webhook.enabled", true)
	ann.do("POST "+route+"/deliveries/other/resend", nil).refused(404, "Delivery not found")
	ann.do("POST "+route+"/deliveries/"+id+"/resend", nil).ok()
	assert.Equal(t, id, hook.Next(t).ID())

	s.settle(0)
	hook.SetStatus(http.StatusGone)
	ann.receive(5, otherWallet)
	s.settle(0)
	ann.do("GET /creators/webhooks", nil).has("webhooks.0.disabledReason", "It answered 410 Gone.")
	ann.do("DELETE "+route, nil).ok()
	ann.do("GET "+route+"/deliveries", nil).refused(404, "Webhook not found")
}

func TestAReceiverThatHangsDelaysNoOther(t *testing.T) {
	t.Parallel()
	s := start(t, loopbackWebhooks)
	ann, hanging := s.creator("ann"), webhooktest.Start(t)
	hanging.HangIf(func(webhooktest.Request) bool { return true })
	for range 4 {
		ann.do("POST /creators/webhooks", object{"url": hanging.URL}).ok()
	}
	hook := ann.addWebhook()
	ann.do("POST /creators/webhooks", object{"url": hanging.URL}).refused(400, "Too many webhooks")
	for range 30 {
		ann.receive(1, otherWallet)
		hook.Next(t)
	}
}

func TestAWebhookMustBePublicAndTestsAreBounded(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann := s.creator("ann")
	ann.do("POST /creators/webhooks", object{"url": "https://127.0.0.1/"}).refused(400, "Invalid url").because("--webhook-allow")
	s.do("POST /creators/webhooks", object{"url": "x"}).refused(401, "Unauthorized")
	assert.Equal(t, map[int]int{200: 10, 429: 2}, atOnce(12, func() reply { return ann.do("POST /creators/test-tip", nil) }))
}

func TestEndingAnAccountEndsWhatItIsToldBy(t *testing.T) {
	t.Parallel()
	for name, end := range map[string]func(*user){
		"reclaim":  func(u *user) { u.verified().do("POST /auth/reclaim", nil).ok() },
		"deletion": func(u *user) { u.do("DELETE /auth/me", object{"code": u.codeFor("delete")}).ok() },
		"disabling": func(u *user) {
			_, err := actors.Ask[*pb.Done](t.Context(), u.s.http.Actors, actors.ToAccount(u.email), &pb.SetDisabled{Disabled: true})
			require.NoError(t, err)
		},
	} {
		s := start(t, loopbackWebhooks)
		ann := s.creator("ann")
		hook := ann.addWebhook()
		hook.SetStatus(http.StatusBadGateway)
		ann.receive(5, otherWallet)
		hook.Next(t)
		overlay := strings.TrimPrefix(ann.do("POST /creators/overlay", nil).ok().text("url"), publicURL)
		alerts := s.listen(overlay + "/stream")
		require.Equal(t, "goal", nextEvent(t, alerts).name)
		streams := []<-chan sent{alerts, s.listen("/creators/tips/stream", cookie(ann.cookie)), s.listen("/sdk/events/stream?creatorId="+ann.id, bearer(ann.key))}

		end(ann)
		for _, stream := range streams {
			assert.Zero(t, nextEvent(t, stream), name)
		}
		s.do("GET "+overlay, nil).refused(404, "Overlay not found")
		s.settle(time.Hour)
		assert.Empty(t, hook.Unread(), name)
	}
}
