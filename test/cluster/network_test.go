//go:build cluster

package cluster

import (
	"context"
	"crypto/rand"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"tipstack/internal/solana/rpctest"
)

// network gives each node a network namespace. One more namespace, the hub, has two bridges that connect them.
// The test calls the nodes from the hub, over the first bridge, which no fault touches. The members call each other
// over the second, by name. Nothing is added to the machine's own namespace.
type network struct {
	t     *testing.T
	hub   string
	hosts map[*node]*host
	// lastIP counts the addresses that newIP has handed out.
	lastIP int
}

// host is a node's namespace.
type host struct {
	namespace string
	// name and ip are those on the members' bridge.
	name string
	ip   netip.Addr
	// names is what this host believes about all names.
	names *nameServer
}

const (
	hubIP, namespaces = "10.77.0.100", "/var/run/netns/"
	// firstPort carries Raft and the members' calls, and secondPort the actors' messages.
	firstPort, secondPort = 7000, 7001
)

func startInNamespaces(t *testing.T) (cluster, *network) {
	c, w := newInNamespaces(t)
	return c.start(), w
}

// newInNamespaces prepares three nodes with no delay between them.
func newInNamespaces(t *testing.T) (cluster, *network) { return newNetwork(t, 3, 0) }

// newNetwork prepares nodes whose cluster addresses are node1.test:7000, node2.test:7000 and so on.
// A packet from one member to another takes at least delay.
func newNetwork(t *testing.T, size int, delay time.Duration) (c cluster, w *network) {
	t.Helper()
	require.Zero(t, os.Geteuid(), "cutting links needs network namespaces: run this suite as root")
	w = &network{t: t, hosts: map[*node]*host{}}
	w.hub = w.newNamespace()
	for _, bridge := range []string{"clients", "members"} {
		w.ip("-n %s link add %s up type bridge", w.hub, bridge)
	}
	w.ip("-n %s address add %s/24 dev clients", w.hub, hubIP)
	client := &http.Client{Timeout: answerBound, Transport: &http.Transport{DisableKeepAlives: true, DialContext: w.dial}}

	keyFile := newKeyFile(t)
	for number := 1; number <= size; number++ {
		n, h := newNode(t, keyFile), &host{namespace: w.newNamespace(), name: fmt.Sprintf("node%d.test", number)}
		c, w.hosts[n] = append(c, n), h
		w.connect(h, "eth0", "clients", fmt.Sprint("client", number), 0)
		w.connect(h, "eth1", "members", fmt.Sprint("member", number), delay)
		w.ip("-n %s address add 10.77.0.%d/24 dev eth0", h.namespace, number)
		w.nft(n, "add table ip link; add chain ip link in { type filter hook input priority 0; }")
		h.names = newNameServer(t, h.namespace)
		n.command.Prefix = h.names.prefix
		n.listen, n.address = fmt.Sprintf("10.77.0.%d:8080", number), fmt.Sprint(h.name, ":", firstPort)
		n.api.URL, n.api.HTTP = "http://"+n.listen, client
		w.move(n, w.newIP())
	}
	w.refreshNames(c...)
	return c, w
}

// connect joins a new device of a host to a new port of a bridge.
func (w *network) connect(h *host, device, bridge, port string, delay time.Duration) {
	if delay == 0 {
		w.ip("-n %s link add %s type veth peer name %s netns %s", w.hub, port, device, h.namespace)
	} else {
		slowCable(newTap(w.t, h.namespace, device), newTap(w.t, w.hub, port), delay)
	}
	w.ip("-n %s link set %s master %s up", w.hub, port, bridge)
	w.ip("-n %s link set %s up", h.namespace, device)
}

// newIP returns an address that no member has.
func (w *network) newIP() netip.Addr {
	w.lastIP++
	ip := netip.AddrFrom4([4]byte{10, 77, 1, byte(1 + w.lastIP%250)})
	for _, h := range w.hosts {
		if h.ip == ip {
			return w.newIP()
		}
	}
	return ip
}

func (w *network) ipOf(n *node) netip.Addr { return w.hosts[n].ip }

// move gives a node that does not run another address, which must be free. Only that node learns of it:
// for the others its name is stale until refreshNames.
func (w *network) move(n *node, to netip.Addr) {
	h := w.hosts[n]
	h.ip = to
	w.ip("-n %s -4 address flush dev eth1", h.namespace)
	w.ip("-n %s address add %s/24 dev eth1", h.namespace, to)
	for _, other := range w.hosts {
		w.ip("-n %s neighbour flush to %s", other.namespace, to)
	}
	w.resolve(n, n, to)
}

// resolve makes the name of named resolve to ip, for viewer alone. Connections that are open stay open.
func (w *network) resolve(viewer, named *node, ip netip.Addr) {
	w.hosts[viewer].names.set(w.hosts[named].name, ip)
}

// refreshNames makes every name resolve to its node's present address, for the viewers.
func (w *network) refreshNames(viewers ...*node) {
	for _, viewer := range viewers {
		for named, h := range w.hosts {
			w.resolve(viewer, named, h.ip)
		}
	}
}

// serveChain gives nodes that have not started an RPC server in the hub.
func (w *network) serveChain(c cluster) *rpctest.Server {
	listener, err := inNamespace(w.hub, func() (net.Listener, error) { return net.Listen("tcp", hubIP+":0") })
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

func (w *network) nft(n *node, rules string) {
	w.ip("netns exec %s nft %s", w.hosts[n].namespace, rules)
}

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
		w.nft(at, fmt.Sprintf("add rule ip link in ip saddr %s drop", w.ipOf(from)))
	}
}

// refuse answers the packets between a and b with resets. Unlike cutLink it ends their connections at once, so
// they look up each other's names again.
func (w *network) refuse(a, b *node) {
	for at, from := range map[*node]*node{a: b, b: a} {
		w.nft(at, fmt.Sprintf("add rule ip link in ip saddr %s tcp flags & rst == 0 reject with tcp reset", w.ipOf(from)))
	}
}

// block silently drops what the other members send to some ports of a node. The node can still call them.
func (w *network) block(n *node, ports ...int) {
	for _, port := range ports {
		w.nft(n, fmt.Sprintf("add rule ip link in iifname eth1 tcp dport %d drop", port))
	}
}

// mend undoes cut, cutLink, refuse and block.
func (w *network) mend() {
	for n := range w.hosts {
		w.nft(n, "flush chain ip link in")
	}
}

func (w *network) dial(ctx context.Context, protocol, address string) (net.Conn, error) {
	return inNamespace(w.hub, func() (net.Conn, error) { return new(net.Dialer).DialContext(ctx, protocol, address) })
}

// inNamespace makes a socket or a device in a namespace. It moves the thread back to its own namespace, and does
// not let Go discard the thread, because the end of a thread kills the servers that were started from it.
func inNamespace[Socket any](name string, open func() (Socket, error)) (none Socket, _ error) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	home, err := os.Open("/proc/thread-self/ns/net")
	if err != nil {
		return none, err
	}
	defer home.Close()
	there, err := os.Open(namespaces + name)
	if err != nil {
		return none, err
	}
	defer there.Close()
	if err := unix.Setns(int(there.Fd()), unix.CLONE_NEWNET); err != nil {
		return none, err
	}
	defer func() {
		if err := unix.Setns(int(home.Fd()), unix.CLONE_NEWNET); err != nil {
			panic(err)
		}
	}()
	return open()
}
