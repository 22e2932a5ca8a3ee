//go:build chain

package chain

import (
	"bufio"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/poll"
	"tipstack/test/internal/program"
)

// behindNginx returns the URL of a proxy that has the manual's location block, and otherwise nginx's defaults.
func behindNginx(t *testing.T, service *program.Process) string {
	t.Helper()
	manual, err := os.ReadFile("../../docs/operations.md")
	require.NoError(t, err)
	block := regexp.MustCompile("(?s)```nginx\n(.*?)```").FindSubmatch(manual)
	require.NotNil(t, block)
	location := strings.Replace(string(block[1]), "http://127.0.0.1:8080", service.URL, 1)
	require.Contains(t, location, service.URL)
	require.NotContains(t, location, "buffering")

	dir, addr := t.TempDir(), program.Addr(t)
	config := fmt.Sprintf(`daemon off; master_process off; pid nginx.pid; events {}
http {
	access_log off;
	client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .; uwsgi_temp_path .; scgi_temp_path .;
	server { listen %s; %s }
}`, addr, location)
	require.NoError(t, os.WriteFile(filepath.Join(dir, "nginx.conf"), []byte(config), 0o600))
	proxy, err := program.Command{Binary: "nginx", Args: []string{"-p", dir, "-c", "nginx.conf", "-e", "stderr"}}.Start(addr)
	require.NoError(t, err, "this test needs nginx on the PATH")
	program.Own(t, proxy)
	require.NoError(t, proxy.WaitReady())
	return proxy.URL
}

// stream is one connection for server-sent events. It does not reconnect.
type stream struct {
	t *testing.T
	// frames has each frame's fields by name, with a comment under "". It is closed when the stream ends.
	frames chan map[string]string
}

func (s *shop) requestStream(base, key string) *http.Response {
	s.t.Helper()
	request, err := http.NewRequestWithContext(s.t.Context(), "GET", base+"/sdk/events/stream?creatorId="+s.id, nil)
	require.NoError(s.t, err)
	request.Header.Set("Authorization", "Bearer "+key)
	response, err := (&http.Transport{ResponseHeaderTimeout: program.Patience}).RoundTrip(request)
	require.NoError(s.t, err)
	return response
}

func (s *shop) follow(base, key string) stream {
	s.t.Helper()
	response := s.requestStream(base, key) //nolint:bodyclose // the goroutine below closes it
	require.Equal(s.t, http.StatusOK, response.StatusCode)
	opened := stream{s.t, make(chan map[string]string, 64)}
	go func() {
		defer response.Body.Close()
		defer close(opened.frames)
		frame := map[string]string{}
		for lines := bufio.NewScanner(response.Body); lines.Scan(); {
			if name, value, isField := strings.Cut(lines.Text(), ": "); isField {
				frame[name] = value
			} else {
				opened.frames <- frame
				frame = map[string]string{}
			}
		}
	}()
	require.NotEmpty(s.t, opened.next()["id"])
	require.Equal(s.t, "ready", opened.next()["event"])
	return opened
}

// next returns the next frame, or nil once the stream has ended.
func (s stream) next() map[string]string {
	s.t.Helper()
	return poll.Receive(s.t, program.Patience, "the stream sends a frame or ends", s.frames)
}

// nextExceptPings is like next, but skips pings.
func (s stream) nextExceptPings() (frame map[string]string) {
	s.t.Helper()
	poll.Until(s.t, program.Patience, "the stream sends something other than a ping", func() bool {
		frame = s.next()
		return frame[""] != "ping"
	})
	return frame
}

func (s stream) expectTip(want event) {
	s.t.Helper()
	frame := s.nextExceptPings()
	require.NotNil(s.t, frame, "the stream has ended")
	var got struct {
		event
		Cursor string
	}
	require.NoError(s.t, json.Unmarshal([]byte(frame["data"]), &got))
	assert.Equal(s.t, want, got.event)
	assert.Equal(s.t, map[string]string{"id": got.Cursor, "data": frame["data"]}, frame)
}

func TestAStreamPassesNginxAndOutlivesTheWriteTimeout(t *testing.T) {
	t.Parallel()
	const writeTimeout = 30 * time.Second
	s := openShop(t)
	live := s.follow(behindNginx(t, s.service), s.key)
	opened := time.Now()
	s.earn(3)
	live.expectTip(s.events()[0])

	require.Equal(t, map[string]string{"": "ping"}, live.next())
	time.Sleep(time.Until(opened.Add(writeTimeout)))
	s.earn(4)
	live.expectTip(s.events()[0])
}

// This test runs alone, because an election ends all streams, and nodes that wait half a second for a processor
// hold one. The cluster suite raises the priority of such nodes, but that needs root, and this suite does not.
func TestAStreamOnAnotherNodeHearsOfATipAndOfARevocation(t *testing.T) {
	c := startChain(t, "mainnet", unlimited, quickFinality)
	nodes := c.startCluster(highRPCRate)
	s := c.shopOn(nodes[0])
	s.earn(1)
	owner := s.owner()
	s.service = nodes[owner]
	proxy := behindNginx(t, nodes[(owner+1)%3])
	made := s.ok(s.session, "POST", "/creators/api-keys", object{"name": "To be revoked"})
	toRevoke, kept := s.follow(proxy, made.Text("apiKey")), s.follow(proxy, s.key)

	s.earn(2)
	require.Equal(t, owner, s.owner())
	toRevoke.expectTip(s.events()[0])
	kept.expectTip(s.events()[0])

	s.service = nodes[(owner+2)%3]
	s.ok(s.session, "DELETE", "/creators/api-keys/"+made.Text("key.id"), nil)
	revoked := time.Now()
	require.Nil(t, toRevoke.nextExceptPings())
	assert.Less(t, time.Since(revoked), 5*time.Second, "the contract's bound")
	again := s.requestStream(proxy, made.Text("apiKey"))
	defer again.Body.Close()
	assert.Equal(t, http.StatusUnauthorized, again.StatusCode)

	s.earn(3)
	kept.expectTip(s.events()[0])
}
