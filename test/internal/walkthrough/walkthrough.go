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

// These values are the ones in the README.
const (
	email    = "ann@example.com"
	password = "correct horse"
	wallet   = "8YKJi1grPY4boVtyN8GwJaBP7ZDKhZwyJwycjkuUAMgN"
)

var shellBlock = regexp.MustCompile("(?s)```sh\n(.*?)```")

// section returns a README's text from a heading to the next, and its shell blocks.
func section(t *testing.T, tree fs.FS, heading string) (text string, blocks []string) {
	readme, err := fs.ReadFile(tree, "README.md")
	require.NoError(t, err)
	_, text, found := strings.Cut(string(readme), "\n"+heading+"\n")
	require.True(t, found, "the README lacks %s", heading)
	text, _, _ = strings.Cut(text, "\n##")
	for _, block := range shellBlock.FindAllStringSubmatch(text, -1) {
		blocks = append(blocks, block[1])
	}
	return text, blocks
}

// Reader is somebody who has followed the walk-through, and has stopped the server.
type Reader struct {
	t        *testing.T
	tree     fs.FS
	command  program.Command
	addr     string
	terminal *terminal
}

// Expect runs the walk-through of a tree's README against the current program, and checks each reply.
func Expect(t *testing.T, tree fs.FS) Reader {
	command := program.New(t)
	p := program.Serve(t, command)
	_, blocks := section(t, tree, "## Walk-through")
	script := strings.Join(blocks, "")
	require.Contains(t, script, "URL=http://127.0.0.1:8080\n")
	script = strings.Replace(script, "127.0.0.1:8080", p.Addr, 1)
	require.NotContains(t, script, ":8080", "every request must go through $URL")

	shell := openTerminal(t, command.Dir)
	printed := shell.paste(script)
	var replies []program.Reply
	for line := range strings.Lines(printed) {
		replies = append(replies, success(t, line))
	}
	require.Len(t, replies, 9, printed)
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
	return Reader{t, tree, command, p.Addr, shell}
}

func success(t *testing.T, line string) (reply program.Reply) {
	t.Helper()
	require.NoError(t, json.Unmarshal([]byte(line), &reply.Body), line)
	require.Equal(t, true, reply.Field("success"), line)
	return reply
}
