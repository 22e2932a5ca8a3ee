package replica

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/rpc"
	"sync/atomic"
	"time"

	"tipstack/internal/clustertls"
	"tipstack/internal/ratelimit"
	"tipstack/persistence/internal/disk"
)

// The cluster port speaks two protocols: net/rpc (calls.go) and Raft's own (raftstream.go). A client
// chooses one by its name in the TLS handshake (ALPN). callsProtocol is the name for net/rpc.
const callsProtocol = "tipstack-peer/1"

// network listens on this node's cluster port, and dials those of the other nodes.
type network struct {
	address     string      // this node's name
	tls         *tls.Config // for dialling
	listenerTLS *tls.Config
	log         *slog.Logger
	wrongNodes  *ratelimit.Limiter // of log lines: see identity.go
	listener    net.Listener
	timeout     time.Duration // of a handshake
	// oldestFormat returns the format that another program must know to run Raft with this one.
	oldestFormat func() int

	calls     *rpc.Server
	idle      idleClients
	clusterID atomic.Pointer[string]     // nil until the node belongs to a cluster
	stream    atomic.Pointer[raftStream] // nil until Raft runs

	closed context.Context
	cancel context.CancelFunc
}

// keepAlive notices a dead host within seconds. Raft needs that, because it receives a snapshot without
// a deadline, and does not vote meanwhile.
var keepAlive = net.KeepAliveConfig{Enable: true, Idle: 2 * time.Second, Interval: time.Second, Count: 3}

// listen takes the port. Nobody is answered before accept is called.
func listen(c Config, log *slog.Logger, oldestFormat func() int) (*network, error) {
	listener, err := (&net.ListenConfig{KeepAliveConfig: keepAlive}).Listen(context.Background(), "tcp", cmp.Or(c.Bind, c.Address))
	if err != nil {
		return nil, fmt.Errorf("--cluster-listen must be a free port on an address of this machine, or else --cluster-bind must: %w", err)
	}
	n := &network{
		address: c.Address, tls: c.TLS, log: log, wrongNodes: ratelimit.New(wrongNodeLogEvery, 1, 256),
		listener: listener, timeout: c.Timeouts.Exchange, oldestFormat: oldestFormat, calls: rpc.NewServer(),
	}
	n.listenerTLS = clustertls.Listening(c.TLS, c.Address, func(wanted string) error { return n.wrongNode(wanted, c.Address) })
	n.closed, n.cancel = context.WithCancel(context.Background())
	return n, nil
}

func (n *network) accept() {
	for n.closed.Err() == nil {
		conn, err := n.listener.Accept()
		if err == nil {
			go n.serve(n.closeWithNetwork(conn))
		} else if !errors.Is(err, net.ErrClosed) {
			n.log.Warn("the cluster port cannot accept", "error", err)
			time.Sleep(time.Second)
		}
	}
}

// closeWithNetwork makes sure that a connection is closed when the network is. Raft's transport leaves
// its connections open when it is closed.
func (n *network) closeWithNetwork(conn net.Conn) net.Conn {
	return trackedConn{conn, context.AfterFunc(n.closed, func() { _ = conn.Close() })}
}

type trackedConn struct {
	net.Conn
	untrack func() bool
}

func (c trackedConn) Close() error {
	c.untrack()
	return c.Conn.Close()
}

// serve hands an incoming connection to the protocol that the client has asked for.
func (n *network) serve(raw net.Conn) {
	protocols, stream := []string{callsProtocol}, n.stream.Load()
	if stream != nil {
		protocols = append(protocols, n.raftProtocols(disk.Format, 1)...)
	} else if n.cluster() != "" { // Raft does not run yet, but older programs can be told to upgrade
		protocols = append(protocols, n.raftProtocols(disk.OldestClusterFormat-1, 1)...)
	}
	conn := tls.Server(raw, withProtocols(n.listenerTLS, protocols))
	ctx, cancel := context.WithTimeout(n.closed, n.timeout)
	defer cancel()
	if conn.HandshakeContext(ctx) != nil {
		_ = raw.Close()
		return
	}
	switch format, isRaft := n.formatOf(conn.ConnectionState()); {
	case !isRaft:
		n.calls.ServeConn(conn)
	case format < n.oldestFormat():
		n.refuseOlderProgram(conn)
	default:
		select {
		case stream.accepted <- raftConn{conn, n, format}:
		case <-ctx.Done():
			_ = raw.Close()
		}
	}
}

func withProtocols(config *tls.Config, protocols []string) *tls.Config {
	config = config.Clone()
	config.NextProtos = protocols
	return config
}

// dial connects to the node with the given name, and to no other.
func (n *network) dial(name string, deadline time.Time, protocols ...string) (net.Conn, tls.ConnectionState, error) {
	conn, state, err := n.handshake(name, deadline, protocols)
	if err != nil {
		return nil, state, err
	}
	if err := n.checkPeer(name, state, conn.RemoteAddr(), deadline); err != nil {
		_ = conn.Close()
		return nil, state, err
	}
	return conn, state, nil
}

// handshake connects to whichever node answers at an address.
func (n *network) handshake(address string, deadline time.Time, protocols []string) (net.Conn, tls.ConnectionState, error) {
	if address == n.address { // behind NAT, a node's own name may not lead back to it
		address = n.listener.Addr().String()
	}
	dialer := tls.Dialer{NetDialer: &net.Dialer{Deadline: deadline}, Config: withProtocols(n.tls, protocols)}
	conn, err := dialer.DialContext(n.closed, "tcp", address)
	if err != nil {
		return nil, tls.ConnectionState{}, err
	}
	return n.closeWithNetwork(conn), conn.(*tls.Conn).ConnectionState(), nil
}

// cluster returns the id of the node's cluster, or "".
func (n *network) cluster() string {
	if id := n.clusterID.Load(); id != nil {
		return *id
	}
	return ""
}

func (n *network) close() {
	n.cancel()
	_ = n.listener.Close()
}
