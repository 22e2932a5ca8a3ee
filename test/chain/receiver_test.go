//go:build chain

package chain

import (
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const allowLoopback = "--webhook-allow=127.0.0.1"

// post is one request to a webhook.
type post struct {
	id   string
	Type string
	Data event
	// taken is false if the receiver did not answer it with a 2xx.
	taken bool
}

// receiver is a creator's endpoint, which verifies what it gets.
type receiver struct {
	mu    sync.Mutex
	posts []post
	// While stall is open, requests get no answer. They fail when it is closed.
	stall chan struct{}
	// stallAfter is how many requests are still answered before that begins.
	stallAfter int
}

func (s *shop) addWebhook() *receiver {
	s.t.Helper()
	r, server := new(receiver), httptest.NewUnstartedServer(nil)
	secret := s.ok(s.session, "POST", "/creators/webhooks", object{"url": "http://" + server.Listener.Addr().String()}).Text("secret")
	verifier, err := standardwebhooks.NewWebhook(secret)
	require.NoError(s.t, err)
	server.Config.Handler = http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		body, err := io.ReadAll(request.Body)
		if err != nil {
			return // the sender was killed halfway
		}
		got := post{id: request.Header.Get("webhook-id")}
		assert.NoError(s.t, errors.Join(verifier.Verify(body, request.Header), json.Unmarshal(body, &got)))
		if stall := r.note(got); stall != nil {
			select {
			case <-stall:
			case <-s.t.Context().Done():
			}
			w.WriteHeader(http.StatusServiceUnavailable)
		}
	})
	server.Start()
	s.t.Cleanup(server.Close)
	return r
}

func (r *receiver) note(got post) (stall <-chan struct{}) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.stallAfter--; r.stallAfter < 0 {
		stall = r.stall
	}
	got.taken = stall == nil
	r.posts = append(r.posts, got)
	return stall
}

// stallFrom answers so many more requests, and then none until resume is called.
func (r *receiver) stallFrom(answered int) (stalled func() bool, resume func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.stall, r.stallAfter = make(chan struct{}), answered
	stalled = func() bool {
		r.mu.Lock()
		defer r.mu.Unlock()
		return r.stallAfter < 0
	}
	return stalled, func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		close(r.stall)
		r.stall = nil
	}
}

func (r *receiver) all() []post {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.posts)
}

// lacks returns the signatures whose tips the receiver has not taken.
func (r *receiver) lacks(signatures []string) []string {
	posts := r.all()
	return slices.DeleteFunc(slices.Clone(signatures), func(signature string) bool {
		return slices.ContainsFunc(posts, func(p post) bool { return p.taken && p.Data.TxSignature == signature })
	})
}
