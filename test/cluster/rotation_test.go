//go:build cluster

package cluster

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/masterkey"
	"tipstack/internal/poll"
	"tipstack/test/internal/program"
)

func TestTheMasterKeyIsReplacedUnderLoad(t *testing.T) {
	t.Parallel()
	c, old, fresh := newCluster(t, "").withPriority(), masterkey.Generate(), masterkey.Generate() // no request may fail
	give := func(n *node, text string) {
		require.NoError(t, os.WriteFile(filepath.Join(n.command.Dir, "key"), []byte(text), 0o600))
	}
	for _, n := range c {
		n.command.Env = append(n.command.Env, "TIPSTACK_MASTER_KEY_FILE=key")
		give(n, old.Text())
	}
	a := c.start().newAccount()
	a.setWallet(c)
	g := c.newGuarded()
	work := &program.KeyedWork{Nodes: []program.Client{c[0].api, c[1].api, c[2].api}, Session: a.session, Key: a.key, Creator: a.id}

	c[0].refuses("no new key yet", "key", "rotate")
	give(c[0], old.Text()+fresh.Text())
	give(c[1], old.Text()+fresh.Text())
	c[0].refuses(c[2].address+" does not hold the same keys", "key", "rotate")
	stop := work.Start()
	give(c[2], old.Text()+fresh.Text())
	c[0].mustRun("key", "rotate")
	for _, n := range c {
		require.NoError(t, n.WaitLog("the master key has been rotated"))
	}
	assert.NoError(t, work.WaitRounds(20))
	require.NoError(t, stop())
	t.Log(work.Rounds(), "rounds of six requests")

	c[2].Kill()
	c[0].refuses("would be locked out", "key", "retire", "--now")
	c[2].startAmong(c)
	c.awaitWhole()
	c[1].mustRun("key", "retire", "--now")
	for _, n := range c {
		poll.UntilNoError(t, program.Patience, "the old key is no longer published", func() error { return n.expectKeysPublished(1) })
	}

	stranger := newNode(t, "key")
	give(stranger, old.Text())
	stranger.serve(stranger.flagsAmong(append(cluster{stranger}, c...))...)
	require.NoError(t, stranger.WaitLog("refused a cluster peer that has a different master key"))
	assert.NotContains(t, c[0].status(), stranger.address)
	stranger.Kill()

	for _, n := range c {
		n.Kill()
		give(n, fresh.Text())
	}
	c.start()
	c[0].expect(200, a.mint())
	c[1].expect(200, g.prove(guessRight, g.shown(t, 30*time.Second)).request)
}

func (n *node) expectKeysPublished(count int) error {
	if keys := n.expect(200, request{method: "GET", path: "/.well-known/jwks.json"}).Field("keys").([]any); len(keys) != count {
		return fmt.Errorf("%s publishes %d keys", n.address, len(keys))
	}
	return nil
}
