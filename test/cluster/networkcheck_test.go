//go:build cluster

package cluster

import (
	"fmt"
	"io"
	"net"
	"net/netip"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/test/internal/program"
)

// A fault that did nothing would let every test pass. So this one tries the network with no node running.
func TestTheNetworkDoesWhatItIsTold(t *testing.T) {
	t.Parallel()
	const delay = 10 * time.Millisecond
	c, w := newNetwork(t, 2, delay)
	a, b := c[0], c[1]
	for _, n := range c {
		for _, port := range []int{firstPort, secondPort} {
			listener, err := inNamespace(w.hosts[n].namespace, func() (io.Closer, error) { return net.Listen("tcp4", fmt.Sprint(":", port)) })
			require.NoError(t, err)
			defer listener.Close()
		}
	}
	connect := func(from, to *node, port uint16, limit time.Duration) error {
		conn, err := inNamespace(w.hosts[from].namespace, func() (net.Conn, error) {
			return net.DialTimeout("tcp", netip.AddrPortFrom(w.ipOf(to), port).String(), limit)
		})
		if err != nil {
			return err
		}
		return conn.Close()
	}
	lookUp := func(viewer, named *node) netip.Addr {
		argv := slices.Concat(viewer.command.Prefix, []string{"getent", "hosts", w.hosts[named].name})
		line, err := program.Output("", argv[0], argv[1:]...)
		require.NoError(t, err)
		return netip.MustParseAddr(strings.Fields(line)[0])
	}

	require.NoError(t, connect(a, b, firstPort, answerBound)) // the next one needs no ARP
	start := time.Now()
	require.NoError(t, connect(a, b, firstPort, answerBound))
	assert.GreaterOrEqual(t, time.Since(start), 2*delay)

	w.block(b, firstPort)
	assert.ErrorContains(t, connect(a, b, firstPort, 30*delay), "timeout")
	assert.NoError(t, connect(a, b, secondPort, answerBound))
	assert.NoError(t, connect(b, a, firstPort, answerBound))
	w.mend()
	w.refuse(a, b)
	assert.ErrorIs(t, connect(a, b, firstPort, answerBound), syscall.ECONNREFUSED)
	w.mend()

	old := w.ipOf(b)
	w.move(b, w.newIP())
	w.move(a, old)
	assert.NoError(t, connect(b, a, firstPort, answerBound))
	assert.Equal(t, w.ipOf(a), lookUp(a, b))
	assert.Equal(t, w.ipOf(b), lookUp(b, b))
	w.refreshNames(a)
	assert.Equal(t, w.ipOf(b), lookUp(a, b))
}
