// Package webhooktest is a webhook receiver for tests and benchmarks. It listens on loopback, records
// every request, and can be told to fail or to hang.
package webhooktest

import (
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"testing"
	"time"

	standard "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"tipstack/internal/poll"
)

// Request is one request that a receiver got.
type Request struct {
	Path    string
	Header  http.Header
	Body    []byte
	Arrived time.Time
	// Hung says that HangIf chose this request. Such a request never gets a 2xx status.
	Hung bool
}

// ID is the webhook-id header, which is the same in every attempt at one delivery.
func (r Request) ID() string { return r.Header.Get(standard.HeaderWebhookID) }

// SignedWith reports whether one of the request's signatures was made with the secret.
// It accepts a timestamp of any age, because a test may have set the sender's clock.
func (r Request) SignedWith(secret string) bool {
	verifier, err := standard.NewWebhook(secret)
	return err == nil && verifier.VerifyIgnoringTimestamp(r.Body, r.Header) == nil
}

// Receiver answers 204 until it is told otherwise. It is safe for concurrent use.
type Receiver struct {
	// URL is http://127.0.0.1:PORT. Any path may be added.
	URL    string
	server *httptest.Server

	mu       sync.Mutex
	requests []Request
	read     int // how many requests Next has returned
	status   int
	hangIf   func(Request) bool
	resumed  chan struct{} // closed to end the requests that hang now
}

// New starts a receiver, which the caller must close.
func New() *Receiver {
	r := &Receiver{status: http.StatusNoContent, resumed: make(chan struct{})}
	r.server = httptest.NewServer(http.HandlerFunc(r.serve))
	r.URL = r.server.URL
	return r
}

// Start starts a receiver, and closes it when the test ends.
func Start(t testing.TB) *Receiver {
	r := New()
	t.Cleanup(r.Close)
	return r
}

// Close ends the requests that hang, and stops the server.
func (r *Receiver) Close() {
	r.Resume()
	r.server.Close()
}

// SetStatus sets the status of later answers. A redirect points to /elsewhere on this receiver.
func (r *Receiver) SetStatus(status int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.status = status
}

// HangIf leaves later requests unanswered if choose returns true for them, until Resume is called or
// the sender gives up. choose runs under the receiver's lock, so it must not call the receiver.
func (r *Receiver) HangIf(choose func(Request) bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.hangIf = choose
}

// Resume undoes HangIf. The requests that still hang get 503.
func (r *Receiver) Resume() {
	r.mu.Lock()
	defer r.mu.Unlock()
	close(r.resumed)
	r.hangIf, r.resumed = nil, make(chan struct{})
}

// Requests returns all requests so far, oldest first.
func (r *Receiver) Requests() []Request {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.requests)
}

// Unread returns the requests that Next has not returned yet.
func (r *Receiver) Unread() []Request {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.requests[r.read:])
}

// Next returns the oldest unread request. The test fails if none comes within a minute.
// Call Next from the test's own goroutine.
func (r *Receiver) Next(t testing.TB) Request {
	t.Helper()
	poll.Until(t, time.Minute, "the webhook receiver gets a request", func() bool { return len(r.Unread()) > 0 })
	r.mu.Lock()
	defer r.mu.Unlock()
	r.read++
	return r.requests[r.read-1]
}

func (r *Receiver) serve(w http.ResponseWriter, request *http.Request) {
	body, err := io.ReadAll(request.Body)
	if err != nil { // the sender was killed while it sent the body
		w.WriteHeader(http.StatusBadRequest)
		return
	}
	got := Request{Path: request.URL.Path, Header: request.Header, Body: body, Arrived: time.Now()}

	// The answer is chosen when the request is recorded. So a test that has seen a request can
	// call SetStatus without changing the answer to that request.
	r.mu.Lock()
	got.Hung = r.hangIf != nil && r.hangIf(got)
	r.requests = append(r.requests, got)
	status, resumed := r.status, r.resumed
	r.mu.Unlock()

	if got.Hung {
		select {
		case <-resumed:
		case <-request.Context().Done():
		}
		status = http.StatusServiceUnavailable
	}
	if status/100 == 3 {
		w.Header().Set("Location", "/elsewhere")
	}
	w.WriteHeader(status)
}
