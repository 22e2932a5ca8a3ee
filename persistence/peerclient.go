package persistence

import (
	"errors"
	"net"
	"net/rpc"
	"os"
	"sync"
	"time"
)

// maxIdle bounds the open connections that are kept to one peer.
const maxIdle = 4

// peerClient is one connection to a peerService, for one call at a time.
type peerClient struct {
	conn net.Conn
	rpc  *rpc.Client
}

// idleClients keeps connections for as long as they work.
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

// call asks a peer. Every call may be repeated, and is if it met a kept connection that had died.
func (n *network) call(address string, deadline time.Time, method string, request, reply any) error {
	for {
		c := n.idle.take(address)
		kept := c != nil
		if !kept {
			conn, _, err := n.dial(address, deadline, peerProtocol)
			if err != nil {
				return err
			}
			c = &peerClient{conn, rpc.NewClient(conn)}
		}
		_ = c.conn.SetDeadline(deadline) // a broken connection fails the call too
		err := c.rpc.Call("Peer."+method, request, reply)
		_ = c.conn.SetDeadline(time.Time{})
		if _, answered := errors.AsType[rpc.ServerError](err); err == nil || answered {
			n.idle.keep(address, c)
			return err
		}
		_ = c.rpc.Close()
		if !kept || errors.Is(err, os.ErrDeadlineExceeded) || time.Now().After(deadline) {
			return err
		}
	}
}

func (n *network) statusOf(address string) (status NodeStatus, err error) {
	err = n.call(address, time.Now().Add(networkTimeout), "Status", true, &status)
	return status, err
}
