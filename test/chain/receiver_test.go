//go:build chain

package chain

import (
	"encoding/json"
	"slices"
	"strconv"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"tipstack/internal/webhooktest"
)

const allowLoopback = "--webhook-allow=127.0.0.1"

// webhook is a receiver that the creator has registered.
type webhook struct {
	*webhooktest.Receiver
	t      *testing.T
	secret string
}

// post is a request to a webhook, with its body decoded.
type post struct {
	id   string
	Type string
	Data event
	// accepted is true if the receiver answered with a 2xx status.
	accepted bool
}

func (s *shop) addWebhook() *webhook {
	s.t.Helper()
	receiver := webhooktest.Start(s.t)
	return &webhook{receiver, s.t, s.ok(s.session, "POST", "/creators/webhooks", object{"url": receiver.URL}).Text("secret")}
}

// hangAfter answers count more requests, and then none until Resume. The returned function reports whether one hangs.
func (w *webhook) hangAfter(count int) (hung func() bool) {
	var seen atomic.Int64
	w.HangIf(func(webhooktest.Request) bool { return seen.Add(1) > int64(count) })
	return func() bool { return seen.Load() > int64(count) }
}

// posts returns all requests so far. It requires that each has a valid signature and a recent timestamp.
func (w *webhook) posts() (all []post) {
	w.t.Helper()
	for _, request := range w.Requests() {
		require.True(w.t, request.SignedWith(w.secret), "the signature of %s", request.ID())
		signedAt, err := strconv.ParseInt(request.Header.Get("webhook-timestamp"), 10, 64)
		require.NoError(w.t, err)
		require.WithinDuration(w.t, request.Arrived, time.Unix(signedAt, 0), 5*time.Minute, "the tolerance of the Standard Webhooks libraries")
		decoded := post{id: request.ID(), accepted: !request.Hung}
		require.NoError(w.t, json.Unmarshal(request.Body, &decoded))
		all = append(all, decoded)
	}
	return all
}

// lacks returns the signatures whose tips the receiver has not accepted.
func (w *webhook) lacks(signatures []string) []string {
	posts := w.posts()
	return slices.DeleteFunc(slices.Clone(signatures), func(signature string) bool {
		return slices.ContainsFunc(posts, func(p post) bool { return p.accepted && p.Data.TxSignature == signature })
	})
}
