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
	maxStreams, maxStreamsOfOne = 10_000, 50
	// pingEvery keeps a proxy from closing a quiet stream, and finds a client that has gone.
	pingEvery = 15 * time.Second
	// servingPoll is how soon a stream ends on a node that could not hear of a revocation.
	servingPoll = 2500 * time.Millisecond
	// streamGap lets the changes of a burst share one question.
	streamGap = 100 * time.Millisecond
)

// streamed is a reply that is written bit by bit, once its status is known to be 200.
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
	if s.byCreator[creatorID] >= maxStreamsOfOne {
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

// Streams is how many event streams are open.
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

// follow opens a stream of server-sent events. Each of its questions is judged anew, so nothing is sent
// after its credential has ended.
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
		h.Set("X-Accel-Buffering", "no") // or nginx holds events back
		if r.Method == http.MethodHead {
			s.streams.close(feed.CreatorId)
			return
		}
		following := &stream{Server: s, to: r.to, overlay: m.Overlay, changed: make(chan struct{}, 1)}
		keepOpen(r, func(ctx context.Context, out outlet) {
			defer s.streams.close(feed.CreatorId)
			defer s.survivePanic()
			ctx, end := context.WithCancel(ctx)
			defer end()
			defer context.AfterFunc(s.streams.stopping, end)()
			following.run(ctx, out, m, feed)
		})
	}), nil
}

// survivePanic is deferred by a goroutine that net/http does not guard.
func (s *Server) survivePanic() {
	if cause := recover(); cause != nil {
		s.Log.Error("a stream panicked", "cause", fmt.Sprint(cause), "stack", string(debug.Stack()))
	}
}

type stream struct {
	*Server
	to      *pb.Envelope
	overlay bool
	changed chan struct{}
	// last is the feed that was sent before.
	last *pb.Feed
}

func (s *stream) run(ctx context.Context, out outlet, m *pb.Follow, feed *pb.Feed) {
	s.changed <- struct{}{} // for what came before the subscription
	defer s.Actors.Subscribe(actors.ToCreator(feed.CreatorId), s.changed)()
	if s.to.Kind == pb.Envelope_ACCOUNT {
		defer s.Actors.Subscribe(s.to, s.changed)()
	}
	start := feed.Cursor
	if m.Cursor != nil {
		start = cmp.Or(*m.Cursor, pb.Cursor(0))
	}
	// The id lets a client that is cut off before its first tip resume with no gap.
	if !out.send(fmt.Sprintf("retry: 2000\nid: %s\n\n", start) + frame("ready", "", map[string]string{"cursor": start})) {
		return
	}
	for out.send(s.news(feed)) && (feed.HasMore || s.await(ctx, out)) {
		next := &pb.Follow{CreatorId: feed.CreatorId, Overlay: s.overlay, Cursor: &feed.Cursor}
		var err error
		if feed, err = actors.Ask[*pb.Feed](ctx, s.Actors, s.to, next); err != nil {
			return
		}
	}
}

// await returns true when there may be news, and false when the stream is to end.
func (s *stream) await(ctx context.Context, out outlet) bool {
	poll := time.NewTicker(servingPoll)
	defer poll.Stop()
	for quiet := servingPoll; ; quiet += servingPoll {
		select {
		case <-s.changed:
			time.Sleep(streamGap)
			return true
		case <-ctx.Done():
			return false
		case <-poll.C:
			if !s.Actors.Serving() || quiet%pingEvery == 0 && !out.send(": ping\n\n") {
				return false
			}
		}
	}
}

func (s *stream) news(feed *pb.Feed) string {
	var frames strings.Builder
	for _, tip := range feed.Tips {
		frames.WriteString(frame("", pb.Cursor(tip.At), s.show(tip)))
	}
	for _, tip := range feed.TestTips {
		if s.last != nil && !slices.ContainsFunc(s.last.TestTips, func(told *pb.Tip) bool { return told.Id == tip.Id }) {
			frames.WriteString(frame(tip.EventType(), "", s.show(tip)))
		}
	}
	if s.last != nil && feed.ReceiptAt != s.last.ReceiptAt {
		frames.WriteString(frame("receipt", "", nothing))
	}
	if s.overlay && (s.last == nil || !proto.Equal(feed.Goal, s.last.Goal) || feed.Goal != nil && feed.RaisedMicros != s.last.RaisedMicros) {
		frames.WriteString(frame("goal", "", showGoal(feed.Goal, feed.RaisedMicros)))
	}
	s.last, feed.Tips = feed, nil
	return frames.String()
}

func (s *stream) show(tip *pb.Tip) any {
	if s.overlay {
		return showAlert(tip)
	}
	return event.Of(tip)
}

// frame is one event. JSON has no line break, so nobody's text can start a field.
func frame(name, id string, data any) (text string) {
	if name != "" {
		text += "event: " + name + "\n"
	}
	if id != "" {
		text += "id: " + id + "\n"
	}
	encoded, _ := json.Marshal(data) // plain values
	return text + "data: " + string(encoded) + "\n\n"
}
