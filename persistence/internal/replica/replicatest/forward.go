package replicatest

import (
	"io"
	"net"
	"testing"

	"github.com/stretchr/testify/require"
)

// Forward makes one address lead to another until the test ends, as a stale name or a second name does.
func Forward(t *testing.T, from, to string) {
	listener, err := net.Listen("tcp", from)
	require.NoError(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	pipe := func(dst, src net.Conn) {
		_, _ = io.Copy(dst, src)
		_ = dst.Close()
	}
	go func() {
		for {
			caller, err := listener.Accept()
			if err != nil {
				return
			}
			if called, err := net.Dial("tcp", to); err != nil {
				_ = caller.Close()
			} else {
				go pipe(called, caller)
				go pipe(caller, called)
			}
		}
	}()
}
