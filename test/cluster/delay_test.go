//go:build cluster

package cluster

import (
	"math/rand/v2"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"
)

// The test delays packets itself, because some kernels lack netem.

// newTap makes a network device in a namespace. What the namespace sends there is read from the file, one frame
// at a time, and what is written to the file arrives there.
func newTap(t *testing.T, namespace, device string) *os.File {
	request, err := unix.NewIfreq(device)
	require.NoError(t, err)
	request.SetUint16(unix.IFF_TAP | unix.IFF_NO_PI)
	fd, err := inNamespace(namespace, func() (int, error) {
		return unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	})
	require.NoError(t, err)
	require.NoError(t, unix.IoctlIfreq(fd, unix.TUNSETIFF, request))
	tap := os.NewFile(uintptr(fd), device)
	t.Cleanup(func() { _ = tap.Close() })
	return tap
}

// slowCable connects a host's tap with a bridge's, until they are closed. Only what the host sends is delayed,
// so a packet from one host to another is delayed once.
func slowCable(host, bridge *os.File, delay time.Duration) {
	go relay(host, bridge, delay)
	go relay(bridge, host, 0)
}

// relay holds each frame for delay, and for up to half as long again. The frames keep their order.
func relay(from, to *os.File, delay time.Duration) {
	type frame struct {
		bytes []byte
		due   time.Time
	}
	underWay := make(chan frame, 4096)
	defer close(underWay)
	go func() {
		for f := range underWay {
			time.Sleep(time.Until(f.due))
			_, _ = to.Write(f.bytes) // a device that is down loses the frame
		}
	}()
	for buffer := make([]byte, 1<<16); ; {
		size, err := from.Read(buffer)
		if err != nil {
			return
		}
		underWay <- frame{slices.Clone(buffer[:size]), time.Now().Add(delay + rand.N(delay/2+1))}
	}
}
