package replica

import (
	"crypto/tls"
	"encoding/binary"
	"errors"
	"net"
	"slices"
	"strconv"
	"time"

	"github.com/hashicorp/raft"

	"tipstack/persistence/internal/disk"
)

// In the TLS handshake, Raft's protocol is named tipstack-raft/<cluster id>/<data format>. The id keeps
// two clusters with one master key apart, such as a cluster and its restored copy. The format keeps out
// a program that is too old for the cluster. Format 1 has no format in its name.
const raftProtocolPrefix = "tipstack-raft/"

// raftProtocols returns the protocol names for a range of formats, with the newest first.
func (n *network) raftProtocols(newest, oldest int) (names []string) {
	for format := newest; format >= oldest; format-- {
		name := raftProtocolPrefix + n.cluster()
		if format > 1 {
			name += "/" + strconv.Itoa(format)
		}
		names = append(names, name)
	}
	return names
}

// formatOf returns the format in the name of the protocol that a handshake has agreed on.
func (n *network) formatOf(agreed tls.ConnectionState) (format int, isRaft bool) {
	i := slices.Index(n.raftProtocols(disk.Format, 1), agreed.NegotiatedProtocol)
	return disk.Format - i, i >= 0
}

// refuseOlderProgram answers every Raft request on a connection with an error, which the older program
// writes to its log. Left to itself, that program would only say that it has lost its majority, and
// point its operator to a recovery that would split the cluster.
func (n *network) refuseOlderProgram(conn net.Conn) {
	defer conn.Close()
	text := n.address + " runs a newer tipstack and refuses this one: stop every node that runs this version, " +
		"upgrade tipstack there and start it again; do not run `tipstack cluster recover`"
	// A reply in Raft's protocol is two MessagePack values: the error as a string, and the response.
	const string16, emptyMap = 0xda, 0x80
	reply := slices.Concat(binary.BigEndian.AppendUint16([]byte{string16}, uint16(len(text))), []byte(text), []byte{emptyMap})
	for request := make([]byte, 16<<10); ; {
		_ = conn.SetDeadline(time.Now().Add(2 * n.timeout)) // on a broken connection the read fails too
		if _, err := conn.Read(request); err != nil {
			return
		}
		if _, err := conn.Write(reply); err != nil {
			return
		}
	}
}

// raftConn is a Raft connection that was agreed at some format. It fails once the cluster has moved to a
// newer format, so that an older program is also cut off on the connections that it already has.
type raftConn struct {
	net.Conn
	network *network
	format  int
}

func (c raftConn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	if c.format < c.network.oldestFormat() {
		return 0, errors.New("the peer runs a tipstack that is too old for this cluster")
	}
	return n, err
}

// raftStream is the cluster port in the form that Raft's transport needs: a raft.StreamLayer.
type raftStream struct {
	network  *network
	accepted chan net.Conn
}

func (n *network) openRaftStream() *raftStream {
	stream := &raftStream{n, make(chan net.Conn)}
	n.stream.Store(stream)
	return stream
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
	n := s.network
	conn, agreed, err := n.dial(string(address), time.Now().Add(timeout), n.raftProtocols(disk.Format, n.oldestFormat())...)
	if err != nil {
		return nil, err
	}
	format, isRaft := n.formatOf(agreed)
	if !isRaft {
		return nil, errors.Join(errOtherCluster, conn.Close())
	}
	return raftConn{conn, n, format}, nil
}

func (s *raftStream) Close() error {
	s.network.close()
	return nil
}

func (s *raftStream) Addr() net.Addr { return hostPort(s.network.address) }

// hostPort is an address as the operator wrote it. A host name in it is not resolved.
type hostPort string

func (hostPort) Network() string { return "tcp" }

func (a hostPort) String() string { return string(a) }
