package persistence

import (
	"crypto/tls"
	"errors"
	"net"
	"slices"
	"strconv"
	"time"

	"github.com/hashicorp/raft"
)

// raftStream is the cluster port as Raft's transport sees it.
type raftStream struct {
	network  *network
	cluster  string
	format   func() int // the cluster's
	accepted chan net.Conn
}

func (n *network) raftStream(cluster string, format func() int) *raftStream {
	stream := &raftStream{n, cluster, format, make(chan net.Conn)}
	n.stream.Store(stream)
	return stream
}

// protocols has a name for each format from this program's down to the cluster's.
func (s *raftStream) protocols() (names []string) {
	for format := Format; format >= s.format(); format-- {
		name := raftProtocolPrefix + s.cluster
		if format > 1 {
			name += "/" + strconv.Itoa(format)
		}
		names = append(names, name)
	}
	return names
}

// guard ends a connection to an older program that is still open when the format is raised.
func (s *raftStream) guard(conn net.Conn, agreed tls.ConnectionState) net.Conn {
	newer := slices.Index(s.protocols(), agreed.NegotiatedProtocol)
	return guardedConn{conn, func() bool { return newer < 0 || Format-newer < s.format() }}
}

type guardedConn struct {
	net.Conn
	outdated func() bool
}

func (c guardedConn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	if c.outdated() {
		return 0, errors.New("the peer runs a tipstack that is too old for this cluster")
	}
	return n, err
}

func (s *raftStream) Accept() (net.Conn, error) {
	select {
	case conn := <-s.accepted:
		return conn, nil
	case <-s.network.closed.Done():
		return nil, net.ErrClosed
	}
}

func (s *raftStream) Dial(address raft.ServerAddress, timeout time.Duration) (net.Conn, error) {
	conn, agreed, err := s.network.dial(string(address), time.Now().Add(timeout), s.protocols()...)
	if err != nil {
		return nil, err
	}
	return s.guard(conn, agreed), nil
}

func (s *raftStream) Close() error {
	s.network.close()
	return nil
}

func (s *raftStream) Addr() net.Addr { return hostPort(s.network.address) }

// hostPort is an address as the operator wrote it, unresolved.
type hostPort string

func (hostPort) Network() string { return "tcp" }

func (a hostPort) String() string { return string(a) }
