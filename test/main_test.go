// Package test drives the installed program from outside the checkout.
package test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"tipstack/test/internal/program"
)

func TestMain(m *testing.M) { program.Main(m) }

type object = program.Object

const (
	email     = "ann@example.com"
	password  = "correct horse"
	wallet    = "8YKJi1grPY4boVtyN8GwJaBP7ZDKhZwyJwycjkuUAMgN"
	supporter = "8bkQAZVpr5zZyiKN63DdJCSjVivUKusjxYfP3SLFmWBD"
	usdc      = "EPjFWdd5AufqSSqeM2qN1xzybapC8G4wEGGkZwyTDt1v"
)

func ok(t *testing.T, c program.Client, method, path string, body object) program.Reply {
	t.Helper()
	reply, err := c.OK(method, path, body)
	require.NoError(t, err)
	return reply
}

func status(t *testing.T, c program.Client, method, path string, body object) int {
	t.Helper()
	reply, err := c.Call(method, path, body)
	require.NoError(t, err)
	return reply.Status
}

// register returns a client that is signed in, and its creator's id.
func register(t *testing.T, p *program.Process) (program.Client, string) {
	t.Helper()
	reply := ok(t, p.Client, "POST", "/auth/register", object{"email": email, "password": password, "name": "Ann Lee"})
	return p.As(reply.Text("auth.accessToken")), reply.Text("user.id")
}

func run(t *testing.T, c program.Command, args ...string) program.Result {
	t.Helper()
	c.Args = args
	result, err := c.Run()
	require.NoError(t, err)
	return result
}
