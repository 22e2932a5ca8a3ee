package https

import (
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"

	"tipstack/internal/ratelimit"
)

// Cap bounds the open connections of any number of listeners. One that is over it is closed at once.
type Cap struct {
	// PerClient is no bound if it is 0, and never binds the Exempt.
	Total, PerClient int
	Exempt           ratelimit.Proxies

	refused  atomic.Uint64
	mu       sync.Mutex
	open     int
	byClient map[string]int
}

func (c *Cap) Listener(l net.Listener) net.Listener { return listener{l, c} }

func (c *Cap) Refused() uint64 { return c.refused.Load() }

func (c *Cap) Open() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.open
}

func (c *Cap) take(addr netip.Addr) (release func(), ok bool) {
	client := ratelimit.Key(addr)
	bound := c.PerClient > 0 && !slices.ContainsFunc(c.Exempt, func(p netip.Prefix) bool { return p.Contains(addr) })
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.open >= c.Total || bound && c.byClient[client] >= c.PerClient {
		return nil, false
	}
	if c.byClient == nil {
		c.byClient = map[string]int{}
	}
	c.open++
	c.byClient[client]++
	return sync.OnceFunc(func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.open--
		if c.byClient[client]--; c.byClient[client] == 0 {
			delete(c.byClient, client)
		}
	}), true
}

type listener struct {
	net.Listener
	cap *Cap
}

func (l listener) Accept() (net.Conn, error) {
	for {
		conn, err := l.Listener.Accept()
		if err != nil {
			return nil, err
		}
		from, _ := conn.RemoteAddr().(*net.TCPAddr)
		if release, ok := l.cap.take(from.AddrPort().Addr().Unmap()); ok {
			return counted{conn, release}, nil
		}
		l.cap.refused.Add(1)
		_ = conn.Close()
	}
}

type counted struct {
	net.Conn
	release func()
}

func (c counted) Close() error {
	defer c.release()
	return c.Conn.Close()
}
