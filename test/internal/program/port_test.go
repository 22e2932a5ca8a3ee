package program

import (
	"net"
	"net/netip"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// reserve asks only the kernel, so a second call here fails as a call in another process would.
func TestAPortIsHandedOutOnceThoughNothingListensOnIt(t *testing.T) {
	addr, err := FreePair()
	require.NoError(t, err)
	port := int(netip.MustParseAddrPort(addr).Port())
	assert.False(t, reserve(port))
	assert.False(t, reserve(port+1))

	assert.True(t, canBindTCP(port))
	server, err := net.Listen("tcp", addr)
	require.NoError(t, err)
	defer server.Close()
	assert.False(t, canBindTCP(port))
}
