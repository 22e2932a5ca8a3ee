package persistence

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/rpc"
	"sync/atomic"
	"time"
)

// The cluster port speaks two protocols, told apart in the TLS handshake. Raft's is named after the
// cluster, so that two clusters with one master key, such as one and its restored copy, cannot mix.
// From format 2 on the name ends in the format, which keeps out a program that is too old for it.
const (
	peerProtocol       = "tipstack-peer/1"
	raftProtocolPrefix = "tipstack-raft/"
)

// network is a node's cluster port, and its way of dialling the others'.
type network struct {
	address  string
	tls      *tls.Config
	listener net.Listener
	peers    *rpc.Server
	idle     idleClients
	stream   atomic.Pointer[raftStream] // nil until the node belongs to a cluster

	closed context.Context
	cancel context.CancelFunc
}

// keepAlive notices a dead host within seconds. Raft receives a snapshot without a deadline, and does
// not vote meanwhile.
var keepAlive = net.KeepAliveConfig{Enable: true, Idle: 2 * time.Second, Interval: time.Second, Count: 3}

// listen takes the port. Nobody is answered before accept.
func listen(address string, config *tls.Config, service *peerService) (*network, error) {
	n := &network{address: address, tls: config, peers: rpc.NewServer()}
	if err := n.peers.RegisterName("Peer", service); err != nil {
		return nil, err
	}
	var err error
	if n.listener, err = (&net.ListenConfig{KeepAliveConfig: keepAlive}).Listen(context.Background(), "tcp", address); err != nil {
		return nil, fmt.Errorf("--cluster-listen must be a free port on an address of this machine: %w", err)
	}
	n.closed, n.cancel = context.WithCancel(context.Background())
	return n, nil
}

func (n *network) accept(log *slog.Logger) {
	for n.closed.Err() == nil {
		conn, err := n.listener.Accept()
		if err == nil {
			go n.serve(n.own(conn))
		} else if !errors.Is(err, net.ErrClosed) {
			log.Warn("the cluster port cannot accept", "error", err)
			time.Sleep(time.Second)
		}
	}
}

// ownedConn ends with its network. Raft's transport leaves its connections open when it is closed.
type ownedConn struct {
	net.Conn
	disown func() bool
}

func (n *network) own(conn net.Conn) net.Conn {
	return ownedConn{conn, context.AfterFunc(n.closed, func() { _ = conn.Close() })}
}

func (c ownedConn) Close() error {
	c.disown()
	return c.Conn.Close()
}

func (n *network) serve(raw net.Conn) {
	config, stream := n.speaking(peerProtocol), n.stream.Load()
	if stream != nil {
		config.NextProtos = append(config.NextProtos, stream.protocols()...)
	}
	conn := tls.Server(raw, config)
	ctx, cancel := context.WithTimeout(n.closed, networkTimeout)
	defer cancel()
	if conn.HandshakeContext(ctx) != nil {
		_ = raw.Close()
		return
	}
	if stream != nil && conn.ConnectionState().NegotiatedProtocol != peerProtocol {
		select {
		case stream.accepted <- stream.guard(conn, conn.ConnectionState()):
		case <-ctx.Done():
			_ = raw.Close()
		}
		return
	}
	n.peers.ServeConn(conn)
}

func (n *network) speaking(protocols ...string) *tls.Config {
	config := n.tls.Clone()
	config.NextProtos = protocols
	return config
}

func (n *network) dial(address string, deadline time.Time, protocols ...string) (net.Conn, tls.ConnectionState, error) {
	dialer := tls.Dialer{NetDialer: &net.Dialer{Deadline: deadline}, Config: n.speaking(protocols...)}
	conn, err := dialer.DialContext(n.closed, "tcp", address)
	if err != nil {
		return nil, tls.ConnectionState{}, err
	}
	return n.own(conn), conn.(*tls.Conn).ConnectionState(), nil
}

// cluster is the id of the node's cluster, or empty.
func (n *network) cluster() string {
	if stream := n.stream.Load(); stream != nil {
		return stream.cluster
	}
	return ""
}

func (n *network) close() {
	n.cancel()
	_ = n.listener.Close()
}
