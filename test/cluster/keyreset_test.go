//go:build cluster

package cluster

import (
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestAClusterThatHasLostItsKeyIsFoundedAgainFromOneMember(t *testing.T) {
	t.Parallel()
	keyFile := newKeyFile(t)
	c := newCluster(t, keyFile).start()
	kept, g := c.newKeepsake(), c.newGuarded()
	survivor := c.leader()
	for _, n := range c {
		n.Kill()
	}
	require.NoError(t, os.Remove(keyFile))
	survivor.refusesToServe("`tipstack key reset`", survivor.flagsAmong(c)...)
	survivor.refuses("run `tipstack cluster recover`", "key", "reset", "--yes")
	assert.NoFileExists(t, keyFile)

	survivor.mustRun("cluster", "recover")
	assert.Contains(t, survivor.mustRun("key", "reset", "--yes"), g.email+": authenticator app\n")
	for _, n := range c.without(survivor) {
		n.refusesToServe("wrong master key", n.flagsAmong(c)...)
		n.loseDisk()
	}
	c.start().expectKept(kept)
	for _, n := range c {
		assert.Equal(t, true, n.expect(200, request{g.session, "GET", "/auth/factors", nil}).Field("totpLost"))
	}
	c.without(survivor)[0].expect(200, g.prove(guessRight, g.recoveryCode).request)
}
