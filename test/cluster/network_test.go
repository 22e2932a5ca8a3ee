//go:build cluster

package cluster

import (
	"context"
	"crypto/rand"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"tipstack/internal/solana/rpctest"
)

// network gives each node a network namespace. A bridge in one more namespace, the hub, connects them, and
// the test calls the nodes from the hub. Nothing is added to the machine's own namespace.
type network struct {
	t     *testing.T
	hub   string
	hosts map[*node]string
}

const hubIP, namespaces = "10.77.0.100", "/var/run/netns/"

func startInNamespaces(t *testing.T) (cluster, *network) {
	c, w := newInNamespaces(t)
	return c.start(), w
}

func newInNamespaces(t *testing.T) (cluster, *network) {
	t.Helper()
	require.Zero(t, os.Geteuid(), "cutting links needs network namespaces: run this suite as root")
	w := &network{t: t, hosts: map[*node]string{}}
	w.hub = w.newNamespace()
	w.ip("-n %s link add hub type bridge", w.hub)
	w.ip("-n %s address add %s/24 dev hub", w.hub, hubIP)
	w.ip("-n %s link set hub up", w.hub)
	client := &http.Client{Timeout: answerBound, Transport: &http.Transport{DisableKeepAlives: true, DialContext: w.dial}}

	c := newCluster(t, newKeyFile(t))
	for i, n := range c {
		host, ip := w.newNamespace(), fmt.Sprint("10.77.0.", i+1)
		w.ip("-n %s link add port%d type veth peer name eth0 netns %s", w.hub, i, host)
		w.ip("-n %s link set port%d master hub up", w.hub, i)
		w.ip("-n %s address add %s/24 dev eth0", host, ip)
		w.ip("-n %s link set eth0 up", host)
		// Unlike `ip netns exec`, this gives the node no copy of the mounts, which would keep other nodes' disks in use.
		w.hosts[n], n.command.Prefix = host, []string{"nsenter", "--net=" + namespaces + host}
		n.listen, n.address = ip+":8080", ip+":7000"
		n.api.URL, n.api.HTTP = "http://"+n.listen, client
		w.nft(n, "add table ip link; add chain ip link in { type filter hook input priority 0; }")
	}
	return c, w
}

// serveChain gives nodes that have not started an RPC server in the hub.
func (w *network) serveChain(c cluster) *rpctest.Server {
	listener, err := inHub(w, func() (net.Listener, error) { return net.Listen("tcp", hubIP+":0") })
	require.NoError(w.t, err)
	chain := rpctest.New(w.t)
	server := &httptest.Server{Listener: listener, Config: &http.Server{Handler: chain}}
	server.Start()
	w.t.Cleanup(server.Close)
	c.useChain(server.URL)
	return chain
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
	for other := range w.hosts {
		if other != victim {
			w.cutLink(victim, other)
		}
	}
}

func (w *network) cutLink(a, b *node) {
	for at, from := range map[*node]*node{a: b, b: a} {
		host, _, _ := strings.Cut(from.address, ":")
		w.nft(at, "add rule ip link in ip saddr "+host+" drop")
	}
}

func (w *network) mend() {
	for n := range w.hosts {
		w.nft(n, "flush chain ip link in")
	}
}

func (w *network) dial(ctx context.Context, protocol, address string) (net.Conn, error) {
	return inHub(w, func() (net.Conn, error) { return new(net.Dialer).DialContext(ctx, protocol, address) })
}

// inHub makes a socket in the hub. It moves the thread back to its own namespace, and does not let Go discard
// the thread, because the end of a thread kills the servers that were started from it.
func inHub[Socket any](w *network, open func() (Socket, error)) (none Socket, _ error) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	home, err := os.Open("/proc/thread-self/ns/net")
	if err != nil {
		return none, err
	}
	defer home.Close()
	hub, err := os.Open(namespaces + w.hub)
	if err != nil {
		return none, err
	}
	defer hub.Close()
	if err := unix.Setns(int(hub.Fd()), unix.CLONE_NEWNET); err != nil {
		return none, err
	}
	defer func() {
		if err := unix.Setns(int(home.Fd()), unix.CLONE_NEWNET); err != nil {
			panic(err)
		}
	}()
	return open()
}
