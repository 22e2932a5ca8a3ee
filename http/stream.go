package http

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"time"

	"google.golang.org/protobuf/proto"

	"tipstack/actors"
	"tipstack/actors/event"
	"tipstack/actors/pb"
)

const (
	maxStreams, maxStreamsPerCreator = 10_000, 50
	// pingEvery is how often an idle stream sends a ping. Pings stop proxies from closing the stream, and detect a
	// client that has gone.
	pingEvery = 15 * time.Second
	// servingCheckEvery is how often a stream checks that its node still serves. A node that does not serve could
	// miss a revocation, so its streams end.
	servingCheckEvery = 2500 * time.Millisecond
	// batchDelay is how long a stream waits after a change, so that one query covers a burst of changes.
	batchDelay = 100 * time.Millisecond
)

// streamed is a reply that writes its own body, piece by piece. A handler returns one only when the status is 200.
type streamed func()

// streams counts the open streams, and ends them when the server stops.
type streams struct {
	mu        sync.Mutex
	total     int
	byCreator map[string]int
	stopping  context.Context
	stop      context.CancelFunc
}

func (s *streams) open(creatorID string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.byCreator[creatorID] >= maxStreamsPerCreator {
		return pb.TooMany("A creator has at most 50 streams open on a node.", pingEvery)
	}
	if s.total >= maxStreams {
		return actors.ErrOverloaded
	}
	s.total++
	s.byCreator[creatorID]++
	return nil
}

func (s *streams) close(creatorID string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.total--
	if s.byCreator[creatorID]--; s.byCreator[creatorID] == 0 {
		delete(s.byCreator, creatorID)
	}
}

// Streams returns how many event streams are open.
func (s *Server) Streams() int {
	s.streams.mu.Lock()
	defer s.streams.mu.Unlock()
	return s.streams.total
}

func (s *Server) sdkStream(r *request) (any, error) {
	return s.follow(r, &pb.Follow{CreatorId: r.query("creatorId")})
}

func (s *Server) ownStream(r *request) (any, error) { return s.follow(r, &pb.Follow{}) }

func (s *Server) overlayStream(r *request) (any, error) {
	return s.follow(r, &pb.Follow{Overlay: true})
}

// follow opens a stream of server-sent events. The actor checks the credential again on every query for new
// events, so nothing is sent after the credential has been revoked.
func (s *Server) follow(r *request, m *pb.Follow) (any, error) {
	if m.Cursor = r.cursor(); r.header("Last-Event-ID") != "" {
		m.Cursor = new(r.header("Last-Event-ID"))
	}
	feed, err := ask[*pb.Feed](s, r, m)
	if err == nil {
		err = s.streams.open(feed.CreatorId)
	}
	if err != nil {
		return nil, err
	}
	return streamed(func() {
		h := r.w.Header()
		h.Set("Content-Type", "text/event-stream")
		h.Set("Cache-Control", "no-store, no-transform")
		h.Set("X-Accel-Buffering", "no") // otherwise nginx buffers the events
		if r.Method == http.MethodHead {
			s.streams.close(feed.CreatorId)
			return
		}
		following := &stream{Server: s, to: r.to, overlay: m.Overlay, changed: make(chan struct{}, 1)}
		serveStream(r, func(ctx context.Context, out streamWriter) {
			defer s.streams.close(feed.CreatorId)
			defer s.logPanic()
			ctx, end := context.WithCancel(ctx)
			defer end()
			defer context.AfterFunc(s.streams.stopping, end)()
			following.run(ctx, out, m, feed)
		})
	}), nil
}

// logPanic recovers from a panic on a stream's goroutine, where net/http would not catch it. It must be deferred.
func (s *Server) logPanic() {
	if cause := recover(); cause != nil {
		s.Log.Error("a stream panicked", "cause", fmt.Sprint(cause), "stack", string(debug.Stack()))
	}
}

// stream is one open event stream.
type stream struct {
	*Server
	to      *pb.Envelope
	overlay bool
	changed chan struct{}
	// last is the feed that was sent most recently.
	last *pb.Feed
}

func (s *stream) run(ctx context.Context, out streamWriter, m *pb.Follow, feed *pb.Feed) {
	s.changed <- struct{}{} // query once more, for changes that happened before the subscription
	defer s.Actors.Subscribe(actors.ToCreator(feed.CreatorId), s.changed)()
	if s.to.Kind == pb.Envelope_ACCOUNT {
		defer s.Actors.Subscribe(s.to, s.changed)()
	}
	start := feed.Cursor
	if m.Cursor != nil {
		start = cmp.Or(*m.Cursor, pb.Cursor(0))
	}
	// Send an id at once. A client that is disconnected before its first tip can then resume without a gap.
	if !out.send(fmt.Sprintf("retry: 2000\nid: %s\n\n", start) + formatEvent("ready", "", map[string]string{"cursor": start})) {
		return
	}
	for out.send(s.newEvents(feed)) && (feed.HasMore || s.waitForChange(ctx, out)) {
		next := &pb.Follow{CreatorId: feed.CreatorId, Overlay: s.overlay, Cursor: &feed.Cursor}
		var err error
		if feed, err = actors.Ask[*pb.Feed](ctx, s.Actors, s.to, next); err != nil {
			return
		}
	}
}

// waitForChange returns true when there may be new events, and false when the stream must end. It sends the pings.
func (s *stream) waitForChange(ctx context.Context, out streamWriter) bool {
	poll := time.NewTicker(servingCheckEvery)
	defer poll.Stop()
	for idle := servingCheckEvery; ; idle += servingCheckEvery {
		select {
		case <-s.changed:
			time.Sleep(batchDelay)
			return true
		case <-ctx.Done():
			return false
		case <-poll.C:
			if !s.Actors.Serving() || idle%pingEvery == 0 && !out.send(": ping\n\n") {
				return false
			}
		}
	}
}

// newEvents formats the events of a feed that have not been sent yet.
func (s *stream) newEvents(feed *pb.Feed) string {
	var events strings.Builder
	for _, tip := range feed.Tips {
		events.WriteString(formatEvent("", pb.Cursor(tip.At), s.show(tip)))
	}
	for _, tip := range feed.TestTips {
		if s.last != nil && !slices.ContainsFunc(s.last.TestTips, func(sent *pb.Tip) bool { return sent.Id == tip.Id }) {
			events.WriteString(formatEvent(tip.EventType(), "", s.show(tip)))
		}
	}
	if s.last != nil && feed.ReceiptAt != s.last.ReceiptAt {
		events.WriteString(formatEvent("receipt", "", nothing))
	}
	if s.overlay && (s.last == nil || !proto.Equal(feed.Goal, s.last.Goal) || feed.Goal != nil && feed.RaisedMicros != s.last.RaisedMicros) {
		events.WriteString(formatEvent("goal", "", showGoal(feed.Goal, feed.RaisedMicros)))
	}
	s.last, feed.Tips = feed, nil
	return events.String()
}

func (s *stream) show(tip *pb.Tip) any {
	if s.overlay {
		return showAlert(tip)
	}
	return event.Of(tip)
}

// formatEvent formats one server-sent event. Encoded JSON has no line break, so a user's text cannot inject a
// field.
func formatEvent(name, id string, data any) (text string) {
	if name != "" {
		text += "event: " + name + "\n"
	}
	if id != "" {
		text += "id: " + id + "\n"
	}
	encoded, _ := json.Marshal(data) // plain values
	return text + "data: " + string(encoded) + "\n\n"
}
