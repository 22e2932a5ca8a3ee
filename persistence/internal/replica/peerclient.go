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
}

// idleClients is a pool of connections. They have no time limit: one is dropped when a call on it fails.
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
	if len(i.byAddress[address]) >= maxIdle {
		_ = c.rpc.Close()
		return
	}
	if i.byAddress == nil {
		i.byAddress = map[string][]*peerClient{}
	}
	i.byAddress[address] = append(i.byAddress[address], c)
}

// call calls a method of another node. If a connection from the pool turns out to be dead, the call is
// repeated on another, so every method must be safe to repeat.
func (n *network) call(address string, deadline time.Time, method string, request, reply any) error {
	for {
		c := n.idle.take(address)
		pooled := c != nil
		if !pooled {
			conn, _, err := n.dial(address, deadline, callsProtocol)
			if err != nil {
				return err
			}
			c = &peerClient{conn, rpc.NewClient(conn)}
		}
		_ = c.conn.SetDeadline(deadline) // a broken connection fails the call too
		err := c.rpc.Call(serviceName+"."+method, request, reply)
		_ = c.conn.SetDeadline(time.Time{})
		if _, answered := errors.AsType[rpc.ServerError](err); err == nil || answered {
			n.idle.keep(address, c)
			return err
		}
		_ = c.rpc.Close()
		if !pooled || errors.Is(err, os.ErrDeadlineExceeded) || time.Now().After(deadline) {
			return err
		}
	}
}
