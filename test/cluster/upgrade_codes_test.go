//go:build upgrade

package cluster

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

// The released program sends refusals without a code, and rejects an answer with a field that it does not know.
func TestRefusalsCrossBetweenReleasedAndCurrentNodes(t *testing.T) {
	t.Parallel()
	c := startReleasedCluster(t, newKeyFile(t))
	current, released := c[0], c[1]
	c.upgrade(current)
	c.awaitWhole()
	for _, owner := range []*node{current, released} {
		a := c.newAccountWhere(func(a *account) bool { return a.owner == owner })
		for _, asked := range c {
			reply := asked.expect(400, a.guess(a.wrongCode()))
			assert.Equal(t, "Invalid or expired code", reply.Text("error"))
			if asked == current {
				assert.Equal(t, "invalid_or_expired_code", reply.Text("code"))
			}
		}
	}
}
