package walkthrough

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/test/internal/program"
)

const receiverAddr = "127.0.0.1:9000"

// ExpectTestTip follows the README's section "A test tip". checkout is the root of the repository, where it builds docs/receiver.
func (r Reader) ExpectTestTip(checkout string) {
	t, shell := r.t, r.terminal
	text, blocks := section(t, r.tree, "### A test tip")
	require.Len(t, blocks, 2)
	inText := func(pattern string) []string {
		match := regexp.MustCompile(pattern).FindStringSubmatch(text)
		require.NotNil(t, match, "the README lacks %s", pattern)
		return match[1:]
	}

	r.command.Args = inText("restart the server with `(\\S+) (\\S+)`")
	p, err := r.command.Serve(r.addr)
	require.NoError(t, err)
	program.Own(t, p)
	require.NoError(t, p.WaitReady())

	addr := program.Addr(t)
	require.Contains(t, blocks[0], receiverAddr)
	made := strings.Split(shell.paste(strings.Replace(blocks[0], receiverAddr, addr, 1)), "\n")
	overlay, secret := success(t, made[0]).Text("url"), success(t, made[1]).Text("secret")
	shell.await("event: ready\n")

	// This is what the overlay's script does in a browser.
	page, err := program.Download(overlay)
	require.NoError(t, err)
	assert.Contains(t, page, "/assets/overlay/main.js")
	shell.paste("curl -sSN '" + overlay + "/stream' &\n")
	shell.await("event: goal\n")

	source, binary := inText("`go run (\\S+) " + receiverAddr + " SECRET`")[0], filepath.Join(t.TempDir(), "receiver")
	_, err = os.ReadFile(filepath.Join(checkout, source, "main.go")) // so that the cache of `go test` notices a change to the file
	require.NoError(t, err)
	_, err = program.Output(checkout, "go", "build", "-o", binary, source)
	require.NoError(t, err)
	receiver, err := program.Command{Binary: binary, Args: []string{addr, secret}}.Start(addr)
	require.NoError(t, err)
	program.Own(t, receiver)
	require.NoError(t, receiver.WaitLog("listening"))

	shell.paste(blocks[1])
	id := shell.await(`"event":\{"eventId":"([\w-]+)","type":"tip_test"`)[0]
	shell.await(`event: tip\.test\ndata: \{"eventId":"` + id)
	shell.await(`event: tip\.test\ndata: \{"id":"` + id + `","name":"Test supporter","amount":5,`)
	require.NoError(t, receiver.WaitLog(id))
	assert.Regexp(t, `\nverified msg_\w+ \{"type":"tip\.test",.*`+id, receiver.Log())

	require.NoError(t, p.Stop())
	assert.NotContains(t, p.Log(), secret)
	assert.NotContains(t, p.Log(), filepath.Base(overlay))
}
