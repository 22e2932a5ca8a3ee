package http_test

import (
	"bufio"
	"encoding/json"
	"net/http"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"tipstack/actors/actortest"
	"tipstack/internal/poll"
	"tipstack/internal/webhooktest"
	"tipstack/persistence"
)

func loopbackWebhooks(s *service) {
	s.rules.Webhooks.Allowed = []netip.Prefix{netip.MustParsePrefix("127.0.0.0/8")}
}

// settle moves the clock on, and waits for all that then falls due.
func (s *service) settle(d time.Duration) {
	s.wait(d)
	actortest.AwaitDeliveries(s.t, s.http.Actors)
}

func (u *user) verified() *user { return u.as(u.verify(u.code())) }

// receiver is a creator's webhook, with the server that gets its posts.
type receiver struct {
	*webhooktest.Receiver
	id, secret string
}

func (u *user) addWebhook() *receiver {
	r := &receiver{Receiver: webhooktest.Start(u.s.t)}
	made := u.do("POST /creators/webhooks", object{"url": r.URL}).ok()
	r.id, r.secret = made.text("webhook.id"), made.text("secret")
	u.s.noteSecret(r.secret)
	return r
}

// sent is a server-sent event. The zero value is the end of its stream.
type sent struct {
	name, id string
	data     object
}

func nextEvent(t *testing.T, stream <-chan sent) sent {
	t.Helper()
	return poll.Receive(t, time.Minute, "the stream sends an event or ends", stream)
}

// listen opens a stream, and returns what follows its ready event.
func (s *service) listen(path string, edits ...edit) <-chan sent {
	request, err := http.NewRequestWithContext(s.t.Context(), http.MethodGet, s.server.URL+path, nil)
	require.NoError(s.t, err)
	for _, apply := range edits {
		apply(request)
	}
	response, err := s.server.Client().Do(request) //nolint:bodyclose // the reader below closes it
	require.NoError(s.t, err)
	require.Equal(s.t, "text/event-stream", response.Header.Get("Content-Type"))
	events := make(chan sent, 200)
	go func() {
		defer response.Body.Close()
		defer close(events)
		var e sent
		for lines := bufio.NewScanner(response.Body); lines.Scan(); {
			switch field, value, _ := strings.Cut(lines.Text(), ": "); field {
			case "event":
				e.name = value
			case "id":
				e.id = value
			case "data":
				_ = json.Unmarshal([]byte(value), &e.data) // what is not JSON fails the test that reads it
				events <- e
			default:
				e = sent{}
			}
		}
	}()
	require.Equal(s.t, "ready", nextEvent(s.t, events).name)
	return events
}

// records is the values of all that is stored.
func (s *service) records() (values []string) {
	require.NoError(s.t, s.store.Scan(persistence.Range{}, func(r persistence.Record) (bool, error) {
		values = append(values, string(r.Value))
		return true, nil
	}))
	return values
}
