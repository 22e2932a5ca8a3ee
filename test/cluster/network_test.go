//go:build cluster

package cluster

import (
	"context"
	"crypto/rand"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"
)

// network gives each node a namespace, and joins them by a bridge in one more, from which the test
// calls them. Nothing is added to the machine's own namespace.
type network struct {
	t     *testing.T
	hub   string
	hosts map[*node]string
}

func startInNamespaces(t *testing.T) (cluster, *network) {
	t.Helper()
	require.Zero(t, os.Geteuid(), "cutting links takes network namespaces: run this suite as root")
	w := &network{t: t, hosts: map[*node]string{}}
	w.hub = w.newNamespace()
	w.ip("-n %s link add hub type bridge", w.hub)
	w.ip("-n %s address add 10.77.0.100/24 dev hub", w.hub)
	w.ip("-n %s link set hub up", w.hub)
	client := &http.Client{Timeout: answerBound, Transport: &http.Transport{DisableKeepAlives: true, DialContext: w.dial}}

	c := newCluster(t, newKeyFile(t))
	for i, n := range c {
		host, ip := w.newNamespace(), fmt.Sprint("10.77.0.", i+1)
		w.ip("-n %s link add port%d type veth peer name eth0 netns %s", w.hub, i, host)
		w.ip("-n %s link set port%d master hub up", w.hub, i)
		w.ip("-n %s address add %s/24 dev eth0", host, ip)
		w.ip("-n %s link set eth0 up", host)
		w.hosts[n], n.command.Prefix = host, []string{"ip", "netns", "exec", host}
		n.listen, n.address = ip+":8080", ip+":7000"
		n.api.URL, n.api.HTTP = "http://"+n.listen, client
		w.nft(n, "add table ip link; add chain ip link in { type filter hook input priority 0; }")
	}
	return c.start(), w
}

func (w *network) newNamespace() string {
	name := "tipstack-" + rand.Text()[:10]
	w.ip("netns add %s", name)
	w.t.Cleanup(func() { w.ip("netns delete %s", name) })
	w.ip("-n %s link set lo up", name)
	return name
}

func (w *network) ip(format string, args ...any) {
	command := exec.Command("ip", strings.Fields(fmt.Sprintf(format, args...))...)
	output, err := command.CombinedOutput()
	require.NoError(w.t, err, "%s (this needs iproute2, nftables and the right to make namespaces): %s", command, output)
}

func (w *network) nft(n *node, rules string) { w.ip("netns exec %s nft %s", w.hosts[n], rules) }

// cut silently drops all packets between a node and the others. Clients still reach every node.
func (w *network) cut(victim *node) {
	drop := func(at, from *node) {
		host, _, _ := strings.Cut(from.address, ":")
		w.nft(at, "add rule ip link in ip saddr "+host+" drop")
	}
	for other := range w.hosts {
		if other != victim {
			drop(victim, other)
			drop(other, victim)
		}
	}
}

func (w *network) mend() {
	for n := range w.hosts {
		w.nft(n, "flush chain ip link in")
	}
}

// dial makes its socket in the hub. The thread is put back rather than dropped, because the end of
// a thread kills the servers that were started from it.
func (w *network) dial(ctx context.Context, protocol, address string) (net.Conn, error) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	home, err := os.Open("/proc/thread-self/ns/net")
	if err != nil {
		return nil, err
	}
	defer home.Close()
	hub, err := os.Open("/var/run/netns/" + w.hub)
	if err != nil {
		return nil, err
	}
	defer hub.Close()
	if err := unix.Setns(int(hub.Fd()), unix.CLONE_NEWNET); err != nil {
		return nil, err
	}
	defer func() {
		if err := unix.Setns(int(home.Fd()), unix.CLONE_NEWNET); err != nil {
			panic(err)
		}
	}()
	return new(net.Dialer).DialContext(ctx, protocol, address)
}
