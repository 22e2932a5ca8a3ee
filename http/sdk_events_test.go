package http_test

import (
	"encoding/json"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// confirmMany returns the event ids of n new tips, oldest first.
func (u *user) confirmMany(n int) (ids []string) {
	for range n {
		u.receive(1, otherWallet)
		ids = append(ids, u.lastEventID())
	}
	return ids
}

func (u *user) lastEventID() string { return u.events("").ok().text("events.0.eventId") }

func (u *user) events(query string) reply {
	return u.s.do("GET /sdk/events?creatorId="+u.id+query, nil, bearer(u.key))
}

func (r reply) eventIDs() []string {
	r.t.Helper()
	events, ok := r.get("events").([]any)
	require.True(r.t, ok, r)
	ids := make([]string, len(events))
	for i := range events {
		ids[i] = r.text(fmt.Sprintf("events.%d.eventId", i))
	}
	return ids
}

func newestFirst(ids []string) []string {
	ids = slices.Clone(ids)
	slices.Reverse(ids)
	return ids
}

func TestEventsAreConfirmedTipsWithExactAmounts(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann, bob := s.creator("ann"), s.creator("bob")
	ann.tip(ann.key).ok()
	ann.events("").ok().has("events", []any{})

	first := ann.open(object{"amount": 5.25, "message": "<b>Hi</b>"})
	firstSignature := first.fix(5_250_000).confirm(otherWallet)
	usdc := ann.lastEventID()
	s.wait(1500 * ms)
	second := ann.open(object{"amount": 0.1, "inputTokenMint": solMint})
	secondSignature := second.fix(9_007_199_254_740_993).confirm(otherWallet)
	sol := ann.lastEventID()
	s.restart()
	ann.events("").ok().has("events", []object{{
		"eventId": sol, "type": "tip_completed", "amountUsdc": json.Number("0.1"), "amountRaw": json.Number("9007199.254740993"), "tokenSymbol": "SOL",
		"receivedRaw": json.Number("9007199.254740993"), "late": false, "name": nil, "public": false, "hidden": false, "cursor": "after_1769851801500",
		"sender": otherWallet, "timestamp": "2026-01-31T09:30:01.500Z", "txSignature": secondSignature, "intentId": second.id, "message": nil,
	}, {
		"eventId": usdc, "type": "tip_completed", "amountUsdc": json.Number("5.25"), "amountRaw": json.Number("5.25"), "tokenSymbol": "USDC",
		"receivedRaw": json.Number("5.25"), "late": false, "name": nil, "public": false, "hidden": false, "cursor": "after_1769851800000",
		"sender": otherWallet, "timestamp": "2026-01-31T09:30:00.000Z", "txSignature": firstSignature, "intentId": first.id, "message": "<b>Hi</b>",
	}})
	bob.events("").ok().has("events", []any{})
}

func TestEventErrorsInOrder(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann, bob := s.creator("ann"), s.creator("bob")
	for _, credential := range []string{"", "tsk_aaaaaaaa" + ann.key[12:], ann.token, ann.mint()} {
		s.do("GET /sdk/events?since=soon", nil, bearer(credential)).refused(401, badKey)
	}
	s.do("GET /sdk/events?since=soon", nil, bearer(ann.key)).refused(400, "creatorId is required")
	s.do("GET /sdk/events?since=soon&creatorId="+bob.id, nil, bearer(ann.key)).refused(404, noCreator)
	for _, since := range []string{"soon", "01/02/2026", "2026-01-31T09:30:00", "2026-02-30"} {
		ann.events("&since="+since).refused(400, "Invalid since")
	}
	for _, cursor := range []string{"!", "-1", "zz", "1769851800000", "after_", "after_-1", "after_9769851800000"} {
		ann.events("&cursor="+cursor).refused(400, "Invalid cursor")
	}
}

func TestSinceIsStrict(t *testing.T) {
	t.Parallel()
	ann := start(t).creator("ann")
	ids := ann.confirmMany(3)
	for since, skipped := range map[string]int{
		"": 0, "1900-01-01": 0, "2026-01-31": 0, "2026-01-31T09:29:59.999Z": 0, "2026-01-31T09:30:00.000Z": 1, "2026-01-31T09:30:00.0009Z": 1,
		"2026-01-31T11:30:00.001%2B02:00": 2, "2026-01-31T11:30:00.001+02:00": 2, "2026-01-31T09:30:00.002Z": 3, "9999-12-31": 3,
	} {
		assert.Equal(t, newestFirst(ids[skipped:]), ann.events("&since="+since).ok().eventIDs(), since)
	}
}

func TestAPollerSeesEachTipOnceWhateverTheClockDoes(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann := s.creator("ann")
	since := ""
	for i := range 7 {
		if i == 5 {
			s.restart()
			s.wait(-time.Hour)
		}
		ids := ann.confirmMany(1)
		page := ann.events("&since=" + since).ok()
		assert.Equal(t, ids, page.eventIDs())
		assert.Greater(t, page.text("events.0.timestamp"), since)
		since = page.text("events.0.timestamp")
	}
}

func TestACursorPagesOldestFirstAndMissesNothing(t *testing.T) {
	t.Parallel()
	ann := start(t).creator("ann")
	cursor := ""
	next := func(want []string, more bool) {
		t.Helper()
		page := ann.events("&cursor="+cursor).ok().has("hasMore", more)
		assert.Equal(t, want, page.eventIDs())
		cursor = page.text("nextCursor")
		require.NotEmpty(t, cursor)
	}
	next([]string{}, false)
	ids := ann.confirmMany(100)
	assert.Equal(t, newestFirst(ids[50:]), ann.events("").ok().eventIDs())
	next(ids[:50], true)
	next(ids[50:], false)
	next([]string{}, false)
	next(ann.confirmMany(1), false)

	assert.Equal(t, ids[10:60], ann.events("&cursor=&since=2026-01-31T09:30:00.009Z").ok().eventIDs())
}

func TestASessionReadsItsOwnCreatorsNewestTips(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann, bob := s.creator("ann"), s.creator("bob")
	ann.confirmMany(51)
	ann.do("GET /creators/tips", nil).ok().has("events", ann.events("").ok().get("events")).has("hasMore", true)
	bob.do("GET /creators/tips?creatorId="+ann.id, nil).ok().has("events", []any{}).has("hasMore", false)
}
