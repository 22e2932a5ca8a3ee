package test

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/test/internal/program"
)

// trickle sends start at once, and then a space every so often, so only a time limit on the whole request can end it.
func trickle(t *testing.T, p *program.Process, start string) net.Conn {
	t.Helper()
	conn, err := net.Dial("tcp", p.Addr)
	require.NoError(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	require.NoError(t, conn.SetDeadline(time.Now().Add(program.Patience)))
	_, err = io.WriteString(conn, start)
	require.NoError(t, err)
	go func() {
		for range time.Tick(1500 * time.Millisecond) {
			if _, err := io.WriteString(conn, " "); err != nil {
				return
			}
		}
	}()
	return conn
}

func TestSlowClientsAreCutOffWhileOthersAreServed(t *testing.T) {
	t.Parallel()
	p := program.Serve(t, program.New(t, "--rate-limit=off"))
	ann, _ := register(t, p)
	var slowHeaders, slowBodies []net.Conn
	for range 100 {
		slowHeaders = append(slowHeaders, trickle(t, p, "GET /healthz HTTP/1.1\r\nHost: tips\r\nX-Slow: a"))
		slowBodies = append(slowBodies, trickle(t, p, fmt.Sprintf(
			"PATCH /creators/me HTTP/1.1\r\nHost: tips\r\nAuthorization: Bearer %s\r\nContent-Length: 1000\r\n\r\n{\"name\":\"Too Late\"}", ann.Bearer)))
	}
	ok(t, login(t, p), "PATCH", "/creators/me", object{"name": "In Time"})

	for _, conn := range slowHeaders {
		reply, err := io.ReadAll(conn)
		require.NotErrorIs(t, err, os.ErrDeadlineExceeded, "the server must hang up")
		require.NotContains(t, string(reply), "200 OK")
	}
	for _, conn := range slowBodies {
		response, err := http.ReadResponse(bufio.NewReader(conn), nil)
		require.NoError(t, err)
		body, err := io.ReadAll(response.Body)
		require.NoError(t, err)
		require.NoError(t, response.Body.Close())
		require.Equal(t, http.StatusRequestTimeout, response.StatusCode)
		require.Contains(t, string(body), "did not arrive whole within 10 seconds")
	}
	assert.Equal(t, "In Time", ok(t, ann, "GET", "/auth/me", nil).Text("user.name"))
}
