package persistence

import (
	"crypto/tls"
	"net" //nolint:depguard // only for the type of an address

	"tipstack/persistence/internal/membership"
	"tipstack/persistence/internal/replica"
)

// WrongNodeError says that the address of the Wanted node led to another, which is named by Reached.
type WrongNodeError = replica.WrongNodeError

// ErrOtherCluster says that the node at a member's address has the data folder of another cluster.
var ErrOtherCluster = membership.ErrOtherCluster

// These methods let a node's second port, that of the actors, check connections as the first port does.

// ListenerTLS returns the TLS configuration for listening. It states this node's name, and refuses a caller
// that wants another host.
func (s *Replicated) ListenerTLS() *tls.Config { return s.replica.ListenerTLS() }

// CheckPeer returns nil if a handshake that this node has made was with the wanted member. Otherwise it logs
// both names. clusterPort is the IP address and the first port of the node that answered.
func (s *Replicated) CheckPeer(wanted string, state tls.ConnectionState, clusterPort net.Addr) error {
	return s.replica.CheckPeer(wanted, state, clusterPort)
}
