package replica

import (
	"errors"
	"net"
	"net/rpc"
	"os"
	"sync"
	"time"
)

// maxIdle is how many unused connections to one node are kept open.
const maxIdle = 4

// peerClient is one net/rpc connection to another node. It carries one call at a time.
type peerClient struct {
	conn net.Conn
	rpc  *rpc.Client
	// unnamed is set if it is not known which node answers. Such a connection never enters the pool.
	unnamed bool
}

// idleClients is a pool of connections. They have no time limit: those to a node are dropped when a call to it fails.
type idleClients struct {
	mu        sync.Mutex
	byAddress map[string][]*peerClient
}

func (i *idleClients) take(address string) *peerClient {
	i.mu.Lock()
	defer i.mu.Unlock()
	idle := i.byAddress[address]
	if len(idle) == 0 {
		return nil
	}
	i.byAddress[address] = idle[:len(idle)-1]
	return idle[len(idle)-1]
}

func (i *idleClients) keep(address string, c *peerClient) {
	i.mu.Lock()
	defer i.mu.Unlock()
	if c.unnamed || len(i.byAddress[address]) >= maxIdle {
		_ = c.rpc.Close()
		return
	}
	if i.byAddress == nil {
		i.byAddress = map[string][]*peerClient{}
	}
	i.byAddress[address] = append(i.byAddress[address], c)
}

// drop closes the unused connections to one node.
func (i *idleClients) drop(address string) {
	for c := i.take(address); c != nil; c = i.take(address) {
		_ = c.rpc.Close()
	}
}

// connect opens a connection for a call of method.
//
// An older program that cannot say its name may still be used in two ways, since neither counts it toward a
// majority. It may be asked for its status, which shows that it is older and why it runs no Raft. And a node
// that is in no cluster yet may ask it for admission, which only the leader grants.
func (n *network) connect(address string, deadline time.Time, method string) (*peerClient, error) {
	conn, state, err := n.handshake(address, deadline, []string{callsProtocol})
	if err != nil {
		return nil, err
	}
	err = n.checkPeer(address, state, conn.RemoteAddr(), deadline)
	unnamed := errors.Is(err, errUnnamed) && (method == "Status" || n.cluster() == "")
	if err != nil && !unnamed {
		_ = conn.Close()
		return nil, err
	}
	return &peerClient{conn, rpc.NewClient(conn), unnamed}, nil
}

// call calls a method of another node. If a connection from the pool turns out to be dead, the call is
// repeated on another, so every method must be safe to repeat.
func (n *network) call(address string, deadline time.Time, method string, request, reply any) error {
	for {
		c := n.idle.take(address)
		pooled := c != nil
		if !pooled {
			var err error
			if c, err = n.connect(address, deadline, method); err != nil {
				return err
			}
		}
		_ = c.conn.SetDeadline(deadline) // a broken connection fails the call too
		err := c.rpc.Call(serviceName+"."+method, request, reply)
		_ = c.conn.SetDeadline(time.Time{})
		if _, answered := errors.AsType[rpc.ServerError](err); err == nil || answered {
			n.idle.keep(address, c)
			return err
		}
		_ = c.rpc.Close()
		// The others may lead to an address that the node has left, and each would cost a later call its whole time.
		n.idle.drop(address)
		if !pooled || errors.Is(err, os.ErrDeadlineExceeded) || time.Now().After(deadline) {
			return err
		}
	}
}
