package test

import (
	"encoding/json"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/test/internal/program"
)

// walkThrough returns the README's shell blocks under that heading, aimed at addr.
func walkThrough(t *testing.T, addr string) string {
	readme, err := os.ReadFile("../README.md")
	require.NoError(t, err)
	_, section, found := strings.Cut(string(readme), "\n## Walk-through\n")
	require.True(t, found, "the README has no walk-through")
	section, _, _ = strings.Cut(section, "\n## ")

	var script string
	for _, block := range regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllStringSubmatch(section, -1) {
		script += block[1]
	}
	require.Contains(t, script, "URL=http://127.0.0.1:8080\n")
	script = strings.Replace(script, "127.0.0.1:8080", addr, 1)
	require.NotContains(t, script, ":8080", "every request must go through $URL")
	return script
}

func TestReadmeWalkThrough(t *testing.T) {
	t.Parallel()
	command := program.New(t)
	p := program.Serve(t, command)

	shell := program.Command{Binary: "sh", Dir: command.Dir, Env: []string{"no_proxy=*"}}
	result := run(t, shell, "-euc", walkThrough(t, p.Addr))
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

func TestEveryFlagIsDocumented(t *testing.T) {
	t.Parallel()
	page, err := os.ReadFile("../docs/configuration.md")
	require.NoError(t, err)
	help := run(t, program.New(t), "serve", "--help")
	flags := regexp.MustCompile(`(?m)^ +(--[a-z-]+)`).FindAllStringSubmatch(help.Stdout, -1)
	require.NotEmpty(t, flags)
	for _, flag := range flags {
		assert.True(t, strings.Contains(string(page), "`"+flag[1]+"`"), "docs/configuration.md lacks %s", flag[1])
	}
}
