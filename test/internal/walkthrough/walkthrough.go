// Package walkthrough follows a README's walk-through as a reader would. It needs sh and curl.
package walkthrough

import (
	"encoding/json"
	"io/fs"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/test/internal/program"
)

// These are the README's own.
const (
	email    = "ann@example.com"
	password = "correct horse"
	wallet   = "8YKJi1grPY4boVtyN8GwJaBP7ZDKhZwyJwycjkuUAMgN"
)

// script returns the shell blocks under the walk-through's heading, aimed at addr.
func script(t *testing.T, tree fs.FS, addr string) string {
	readme, err := fs.ReadFile(tree, "README.md")
	require.NoError(t, err)
	_, section, found := strings.Cut(string(readme), "\n## Walk-through\n")
	require.True(t, found, "the README has no walk-through")
	section, _, _ = strings.Cut(section, "\n## ")

	var lines string
	for _, block := range regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllStringSubmatch(section, -1) {
		lines += block[1]
	}
	require.Contains(t, lines, "URL=http://127.0.0.1:8080\n")
	lines = strings.Replace(lines, "127.0.0.1:8080", addr, 1)
	require.NotContains(t, lines, ":8080", "every request must go through $URL")
	return lines
}

// Expect runs the walk-through of a tree's README against the current program, and checks each reply.
func Expect(t *testing.T, tree fs.FS) {
	command := program.New(t)
	p := program.Serve(t, command)

	shell := program.Command{Binary: "sh", Dir: command.Dir, Env: []string{"no_proxy=*"}}
	shell.Args = []string{"-euc", script(t, tree, p.Addr)}
	result, err := shell.Run()
	require.NoError(t, err)
	require.Zero(t, result.ExitCode, result.Stderr)
	require.Empty(t, result.Stderr)

	var replies []program.Reply
	for line := range strings.Lines(result.Stdout) {
		var reply program.Reply
		require.NoError(t, json.Unmarshal([]byte(line), &reply.Body), line)
		require.Equal(t, true, reply.Field("success"), line)
		replies = append(replies, reply)
	}
	require.Len(t, replies, 9, result.Stdout)
	registered, signedIn, paid, key, origins, minted, intent :=
		replies[0], replies[2], replies[4], replies[5], replies[6], replies[7], replies[8]

	assert.Equal(t, email, registered.Text("user.email"))
	assert.Empty(t, registered.Text("user.emailVerifiedAt"))
	assert.NotEmpty(t, signedIn.Text("user.emailVerifiedAt"))
	assert.Equal(t, wallet, paid.Text("user.walletPublicKey"))
	assert.Regexp(t, `^tsk_\w+$`, key.Text("apiKey"))
	assert.Equal(t, []any{"https://shop.example"}, origins.Field("origins"))
	assert.Regexp(t, `^sdk_sess_[0-9a-f-]{36}$`, minted.Text("sessionToken"))
	checkout := p.URL + "/checkout/" + registered.Text("user.id")
	assert.Regexp(t, "^"+regexp.QuoteMeta(checkout+"?theme=dark&"), minted.Text("config.embedUrl"))
	assert.Regexp(t, `^pi_[0-9a-f]{32}$`, intent.Text("intentId"))
	assert.Equal(t, "requires_action", intent.Text("status"))
	assert.Equal(t, checkout+"?intent="+intent.Text("intentId"), intent.Text("checkoutUrl"))

	require.NoError(t, p.Stop())
	for _, secret := range []string{password, signedIn.Text("auth.accessToken"), key.Text("apiKey"), minted.Text("sessionToken")} {
		assert.NotContains(t, p.Log(), secret)
	}
}
