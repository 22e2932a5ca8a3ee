//go:build cluster

package cluster

import (
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/net/dns/dnsmessage"
)

// nameServer is the DNS server of one namespace, on that namespace's loopback. A hosts file would be simpler,
// but Go keeps its content for five seconds, so a test could not say when a name changes.
type nameServer struct {
	// prefix runs a command in the namespace, with this server as its only one.
	prefix    []string
	addresses sync.Map // a netip.Addr for each name, with the name's final dot
}

// withResolver runs a command with another resolv.conf. It needs a mount namespace of its own.
const withResolver = `mount --no-mtab --bind "$0" /etc/resolv.conf && exec "$@"`

func newNameServer(t *testing.T, namespace string) *nameServer {
	config := filepath.Join(t.TempDir(), "resolv.conf")
	require.NoError(t, os.WriteFile(config, []byte("nameserver 127.0.0.1\n"), 0o600))
	s := &nameServer{prefix: []string{"nsenter", "--net=" + namespaces + namespace, "unshare", "--mount", "sh", "-c", withResolver, config}}

	socket, err := inNamespace(namespace, func() (net.PacketConn, error) { return net.ListenPacket("udp", "127.0.0.1:53") })
	require.NoError(t, err)
	t.Cleanup(func() { _ = socket.Close() })
	go func() {
		for query := make([]byte, 1500); ; {
			size, asker, err := socket.ReadFrom(query)
			if err != nil {
				return
			}
			if reply, err := s.answer(query[:size]); err == nil {
				_, _ = socket.WriteTo(reply, asker) // the asker may have been killed
			}
		}
	}()
	return s
}

func (s *nameServer) set(name string, ip netip.Addr) { s.addresses.Store(name+".", ip) }

func (s *nameServer) answer(query []byte) ([]byte, error) {
	var m dnsmessage.Message
	if err := m.Unpack(query); err != nil {
		return nil, err
	}
	m.Response, m.Authoritative, m.RecursionAvailable, m.Additionals = true, true, true, nil
	for _, question := range m.Questions {
		if ip, known := s.addresses.Load(question.Name.String()); !known {
			m.RCode = dnsmessage.RCodeNameError
		} else if question.Type == dnsmessage.TypeA {
			m.Answers = append(m.Answers, dnsmessage.Resource{
				Header: dnsmessage.ResourceHeader{Name: question.Name, Class: question.Class},
				Body:   &dnsmessage.AResource{A: ip.(netip.Addr).As4()},
			})
		}
	}
	return m.Pack()
}
