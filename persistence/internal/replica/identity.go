package replica

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/hashicorp/go-msgpack/v2/codec"
	"github.com/hashicorp/raft"

	"tipstack/internal/clustertls"
	"tipstack/persistence/internal/disk"
)

// A member's name is the address at which the others dial it. But a host name can be stale, and an IP address
// can pass to another node. If a node answered in another's place, it would be counted twice toward a majority.
// So every connection is checked before it carries anything:
//
//   - The caller compares the name in the listener's certificate with the name that it dialled.
//   - A program of format 2 has no name in its certificate, so the caller asks for it: see askName.
//   - A program of format 2 checks nothing when it calls, but it does send the host name that it dialled. The
//     listener refuses a host name that is not its own.
//
// A process never changes its name, so one check holds for as long as the connection is open, in a pool too.

// wrongNodeLogEvery is how often the same two names are logged. A stale name can last for hours.
const wrongNodeLogEvery = 5 * time.Minute

// errUnnamed is the error for an older program that cannot be asked for its name, mostly because it does not
// run Raft in this cluster.
var errUnnamed = errors.New("the older tipstack there did not say which member it is")

// WrongNodeError says that the address of one node led to another.
type WrongNodeError struct{ Wanted, Reached string }

func (e *WrongNodeError) Error() string {
	return fmt.Sprintf("a connection for %s reached the node %s", e.Wanted, e.Reached)
}

// wrongNode logs a connection that went astray, and returns its error.
func (n *network) wrongNode(wanted, reached string) error {
	if n.wrongNodes.Take(wanted+" "+reached, time.Now()) == 0 {
		n.log.Warn("a connection reached the wrong node and was closed: a name is stale, an address was reused, or one node goes by two names",
			"wanted", wanted, "reached", reached)
	}
	return &WrongNodeError{wanted, reached}
}

// ListenerTLS returns the TLS configuration for listening on either of this node's ports.
func (r *Replica) ListenerTLS() *tls.Config { return r.network.listenerTLS }

// CheckPeer returns nil if a handshake that this node has made, on either port, was with the wanted member.
// clusterPort is the IP address and the first port of the node that answered.
func (r *Replica) CheckPeer(wanted string, state tls.ConnectionState, clusterPort net.Addr) error {
	return r.network.checkPeer(wanted, state, clusterPort, time.Now().Add(r.Timeouts.Exchange))
}

func (n *network) checkPeer(wanted string, state tls.ConnectionState, clusterPort net.Addr, deadline time.Time) (err error) {
	reached := clustertls.NameOf(state)
	if reached == "" {
		// Half of the time is left for the caller, which may have a use for an unnamed node.
		if reached, err = n.askName(clusterPort, time.Now().Add(time.Until(deadline)/2)); err != nil {
			return fmt.Errorf("%w: %v", errUnnamed, err) //nolint:errorlint // the cause is about another connection
		}
	}
	if reached != wanted {
		return n.wrongNode(wanted, reached)
	}
	return nil
}

// askName learns the name of a program of format 2. That program states its name only in the header of its
// Raft replies. So askName sends an empty append of term 0, which Raft refuses without any effect. It dials
// the IP address of the connection in question, because a second look-up could lead to another node.
func (n *network) askName(at net.Addr, deadline time.Time) (string, error) {
	if n.cluster() == "" {
		return "", errors.New("this node is in no cluster yet")
	}
	conn, _, err := n.handshake(at.String(), deadline, n.raftProtocols(disk.Format, disk.OldestClusterFormat))
	if err != nil {
		return "", err
	}
	defer conn.Close()
	_ = conn.SetDeadline(deadline) // on a broken connection the write fails too

	// A request in Raft's protocol is a byte for its type and a MessagePack value. A reply is two such values.
	const appendEntries = 0
	if _, err := conn.Write([]byte{appendEntries}); err != nil {
		return "", err
	}
	var request []byte
	handle := new(codec.MsgpackHandle)
	codec.NewEncoderBytes(&request, handle).MustEncode(raft.AppendEntriesRequest{RPCHeader: raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax}})
	if _, err := conn.Write(request); err != nil {
		return "", err
	}
	var refusal string
	var reply raft.AppendEntriesResponse
	decoder := codec.NewDecoder(conn, handle)
	if err := decoder.Decode(&refusal); err != nil {
		return "", err
	}
	if refusal != "" {
		return "", errors.New(refusal)
	}
	err = decoder.Decode(&reply)
	return string(reply.ID), err
}
