package test

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/poll"
	"tipstack/test/internal/program"
)

func restart(t *testing.T, ended *program.Process) *program.Process {
	t.Helper()
	p, err := ended.Again()
	require.NoError(t, err)
	program.Own(t, p)
	require.NoError(t, p.WaitReady())
	return p
}

func TestSIGTERMLetsARequestFinish(t *testing.T) {
	t.Parallel()
	p := program.Serve(t, program.New(t))
	conn, err := net.Dial("tcp", p.Addr)
	require.NoError(t, err)
	defer conn.Close()
	require.NoError(t, conn.SetDeadline(time.Now().Add(program.Patience)))
	replies := bufio.NewReader(conn)
	nextStatus := func() int {
		response, err := http.ReadResponse(replies, nil)
		require.NoError(t, err)
		defer response.Body.Close()
		return response.StatusCode
	}

	// 100 Continue shows that the handler has started and is waiting for the body.
	body := fmt.Sprintf(`{"email":%q,"password":%q,"name":"Ann Lee"}`, email, password)
	_, err = fmt.Fprintf(conn, "POST /auth/register HTTP/1.1\r\nHost: %s\r\nExpect: 100-continue\r\nContent-Length: %d\r\n\r\n", p.Addr, len(body))
	require.NoError(t, err)
	require.Equal(t, http.StatusContinue, nextStatus())

	require.NoError(t, p.Signal(syscall.SIGTERM))
	poll.Until(t, program.Patience, "new connections are refused", func() bool {
		_, err := p.Call("GET", "/healthz", nil)
		return err != nil
	})

	_, err = io.WriteString(conn, body)
	require.NoError(t, err)
	assert.Equal(t, http.StatusOK, nextStatus())
	require.NoError(t, p.Wait())

	ok(t, restart(t, p).Client, "POST", "/auth/login", object{"email": email, "password": password})
}

// A kill loses the process's memory, but not the kernel's page cache, so this does not test syncing. Package persistence does.
func TestDataSurvivesKill(t *testing.T) {
	t.Parallel()
	p := program.Serve(t, program.New(t))
	ann, id := register(t, p)
	ok(t, ann, "PATCH", "/creators/me", object{"walletAddress": wallet})
	ok(t, ann, "PUT", "/creators/origins", object{"origins": []string{"shop.example"}})
	backend := p.As(ok(t, ann, "POST", "/creators/api-keys", nil).Text("apiKey"))
	mint := object{"creatorId": id, "originUrl": "https://shop.example"}
	page := p.As(ok(t, backend, "POST", "/sdk/init", mint).Text("sessionToken"))
	signedOut := p.As(ok(t, p.Client, "POST", "/auth/login", object{"email": email, "password": password}).Text("auth.accessToken"))
	ok(t, signedOut, "POST", "/auth/logout", nil)
	ok(t, p.Client, "POST", "/auth/otp/start", object{"email": email})
	code, err := p.Outbox().Code(email)
	require.NoError(t, err)

	p.Kill()
	p = restart(t, p)

	assert.Equal(t, wallet, ok(t, ann, "GET", "/auth/me", nil).Text("user.walletPublicKey"))
	assert.Equal(t, http.StatusUnauthorized, status(t, signedOut, "GET", "/auth/me", nil))
	ok(t, backend, "POST", "/sdk/init", mint)
	ok(t, page, "POST", "/sdk/tip", object{"creatorId": id, "amount": 5, "inputTokenMint": usdc, "sourceWalletAddress": supporter})
	ok(t, p.Client, "POST", "/auth/otp/verify", object{"email": email, "code": code})
}

func TestWrongGuessesSurviveKill(t *testing.T) {
	t.Parallel()
	p := program.Serve(t, program.New(t))
	register(t, p)
	guess := object{"email": email, "code": "123456"} // none was sent, so it is wrong
	for range 5 {
		require.Equal(t, http.StatusBadRequest, status(t, p.Client, "POST", "/auth/otp/verify", guess))
		p.Kill()
		p = restart(t, p)
	}
	assert.Equal(t, http.StatusTooManyRequests, status(t, p.Client, "POST", "/auth/otp/verify", guess))
}
