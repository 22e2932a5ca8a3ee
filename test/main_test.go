// Package test drives the installed program from outside the checkout.
package test

import (
	"flag"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/test/internal/program"
)

func TestMain(m *testing.M) {
	_ = flag.Set("test.parallel", "6") // the tests mostly wait; a flag on the command line still wins
	program.Main(m)
}

type object = program.Object

const (
	email     = "ann@example.com"
	password  = "correct horse"
	wallet    = "8YKJi1grPY4boVtyN8GwJaBP7ZDKhZwyJwycjkuUAMgN"
	supporter = "8bkQAZVpr5zZyiKN63DdJCSjVivUKusjxYfP3SLFmWBD"
	usdc      = "EPjFWdd5AufqSSqeM2qN1xzybapC8G4wEGGkZwyTDt1v"
)

var ok, status = program.MustOK, program.MustStatus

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

func mustRun(t *testing.T, c program.Command, args ...string) string {
	t.Helper()
	result := run(t, c, args...)
	require.Zero(t, result.ExitCode, result.Stderr)
	return result.Stdout
}

// fails runs a command that must fail, and returns its one line of error.
func fails(t *testing.T, c program.Command, args ...string) string {
	t.Helper()
	result := run(t, c, args...)
	assert.Equal(t, 1, result.ExitCode)
	assert.Empty(t, result.Stdout)
	assert.Regexp(t, `^tipstack: [^\n]+\n$`, result.Stderr)
	return result.Stderr
}

// refusal requires a status, and returns the reply.
func refusal(t *testing.T, want int, c program.Client, method, path string, body object) program.Reply {
	t.Helper()
	reply, err := c.Call(method, path, body)
	require.NoError(t, err)
	require.Equal(t, want, reply.Status, "%s %s: %v", method, path, reply.Body)
	return reply
}

func login(t *testing.T, p *program.Process) program.Client {
	t.Helper()
	return p.As(ok(t, p.Client, "POST", "/auth/login", object{"email": email, "password": password}).Text("auth.accessToken"))
}

func lockOut(t *testing.T, p *program.Process) {
	t.Helper()
	guess := object{"email": email, "code": "wrong"}
	for range 5 {
		refusal(t, 400, p.Client, "POST", "/auth/otp/verify", guess)
	}
	refusal(t, 429, p.Client, "POST", "/auth/otp/verify", guess)
}

// column is one field of each object in a list.
func column(reply program.Reply, list, field string) (values []any) {
	items, _ := reply.Field(list).([]any)
	for _, item := range items {
		values = append(values, item.(object)[field])
	}
	return values
}
