package http_test

import (
	"bufio"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/actors"
	"tipstack/actors/pb"
	api "tipstack/http"
	"tipstack/internal/poll"
)

func TestAStreamResumesWithNoGapAndEndsWithItsKey(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann := s.creator("ann")
	route := "/sdk/events/stream?creatorId=" + ann.id
	s.do("GET "+route, nil).refused(401, "Missing or invalid API key")
	s.do("GET /sdk/events/stream?creatorId=other", nil, bearer(ann.key)).refused(404, "Creator not found")
	s.do("GET "+route, nil, bearer(ann.key), header("Last-Event-ID", "x")).refused(400, "Invalid cursor")
	ann.receive(1, otherWallet)
	live := s.listen(route, bearer(ann.key))
	ann.receive(2, otherWallet)
	first := nextEvent(t, live)
	assert.EqualValues(t, 2, first.data["amountUsdc"], "it starts from now")
	for range 5 { // quicker than the stream asks
		ann.do("POST /creators/test-tip", nil).ok()
	}
	tests := map[any]bool{}
	for range 5 {
		test := nextEvent(t, live)
		require.Equal(t, []string{"tip.test", ""}, []string{test.name, test.id})
		tests[test.data["eventId"]] = true
	}
	assert.Len(t, tests, 5)

	s.restart()
	assert.Zero(t, nextEvent(t, live))
	for n := range 60 {
		ann.receive(float64(3+n), otherWallet)
	}
	resumed := s.listen(route, bearer(ann.key), header("Last-Event-ID", first.id))
	for n := range 60 {
		require.EqualValues(t, 3+n, nextEvent(t, resumed).data["amountUsdc"])
	}
	ann.do("DELETE /creators/api-keys/"+ann.keyID, nil).ok()
	assert.Zero(t, nextEvent(t, resumed))
}

func TestOnlyTheOwnersStreamHearsOfAReceipt(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann := s.creator("ann")
	own, backend := s.listen("/creators/tips/stream", bearer(ann.token)), s.listen("/sdk/events/stream?creatorId="+ann.id, bearer(ann.key))
	tip := ann.open(nil).fix(1000)
	arrive := func(units uint64) {
		report := &pb.ReportPayment{IntentId: tip.id, State: pb.Payment_CONFIRMED, Signature: newSignature(), Sender: otherWallet, Units: units}
		_, err := actors.Ask[*pb.Done](t.Context(), s.http.Actors, actors.ToCreator(ann.id), report)
		require.NoError(t, err)
	}
	arrive(999)
	assert.Equal(t, "receipt", nextEvent(t, own).name)
	arrive(1000)
	arrive(1000) // an extra payment, sooner than the stream asks
	assert.Equal(t, tip.id, nextEvent(t, own).data["intentId"])
	assert.Equal(t, "receipt", nextEvent(t, own).name)
	assert.Equal(t, tip.id, nextEvent(t, backend).data["intentId"])
}

func TestAStreamIsHeardAndLetGoOverBothProtocols(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann, handler := s.creator("ann"), s.server.Config.Handler.(*api.Server)
	for _, major := range []int{1, 2} {
		server := httptest.NewUnstartedServer(handler)
		server.EnableHTTP2 = major == 2
		server.StartTLS()
		defer server.Close()
		request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, server.URL+"/creators/tips/stream", nil)
		require.NoError(t, err)
		bearer(ann.token)(request)
		response, err := server.Client().Do(request)
		require.NoError(t, err)
		assert.Equal(t, major, response.ProtoMajor)
		assert.NotEmpty(t, response.Header.Get("X-Request-Id"))
		ann.do("POST /creators/test-tip", nil).ok()
		for lines := bufio.NewScanner(response.Body); lines.Text() != "event: tip.test"; {
			require.True(t, lines.Scan())
		}
		assert.Equal(t, 1, handler.Streams())
		require.NoError(t, response.Body.Close())
		poll.Until(t, 10*time.Second, "the stream is closed, before a ping could find that the client has gone", func() bool { return handler.Streams() == 0 })
	}
}

func TestStreamsAreCappedForEachCreator(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann, bob := s.creator("ann"), s.creator("bob")
	for range 50 {
		s.listen("/creators/tips/stream", bearer(ann.token))
	}
	ann.do("GET /creators/tips/stream", nil).refused(429, "Too many requests")
	s.listen("/creators/tips/stream", bearer(bob.token))
}

func TestAnOverlayGetsOnlyWhatAnAudienceMaySee(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann := s.creator("ann").verified()
	ann.do("PUT /creators/page", object{"handle": "ann", "goal": object{"title": "A piano", "amount": 100}}).ok()
	ann.do("PUT /creators/overlay", object{"minAmount": "-1"}).refused(400, "Invalid minAmount")
	ann.do("PUT /creators/overlay", object{"minAmount": 2, "hiddenWords": []string{" Darn ", ""}}).ok().has("overlay.hiddenWords", []string{"Darn"})
	overlay := strings.TrimPrefix(ann.do("POST /creators/overlay", nil).ok().text("url"), publicURL)
	s.noteSecret(strings.TrimPrefix(overlay, "/overlay/"))
	for _, tip := range []object{
		{"amount": 1, "name": "Small", "public": true}, {"amount": 2, "name": "Private", "message": "Secret"},
		{"amount": 3, "name": "Bo", "message": "d\u200bÁRN good", "public": true},
	} {
		ann.open(tip).fix(1).confirm(otherWallet)
	}
	alerts := s.listen(overlay + "/stream?cursor=")
	assert.Equal(t, object{"amount": 2.0, "name": nil, "message": nil}, without(nextEvent(t, alerts).data, "id"))
	assert.Equal(t, object{"amount": 3.0, "name": "Bo", "message": "***** good"}, without(nextEvent(t, alerts).data, "id"))
	assert.Equal(t, object{"title": "A piano", "amount": 100.0, "raised": 6.0}, nextEvent(t, alerts).data)

	ann.do("POST /creators/overlay", nil).ok()
	assert.Zero(t, nextEvent(t, alerts))
	s.assertNoSecretIn("the store", strings.Join(s.records(), ""))
}
