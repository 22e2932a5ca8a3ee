package https

import (
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"

	"tipstack/internal/ratelimit"
)

// Cap limits the open connections of one or more listeners together. A connection over the limit is closed at
// once.
type Cap struct {
	// Total is the limit for all clients together. PerClient is the limit for one client; 0 means no limit.
	Total, PerClient int
	// Exempt are the networks to which PerClient does not apply.
	Exempt ratelimit.Proxies

	refused  atomic.Uint64
	mu       sync.Mutex
	open     int
	byClient map[string]int
}

// Listener wraps l so that its connections count towards the limits.
func (c *Cap) Listener(l net.Listener) net.Listener { return cappedListener{l, c} }

// Refused returns how many connections were closed because they were over a limit.
func (c *Cap) Refused() uint64 { return c.refused.Load() }

// Open returns the number of open connections.
func (c *Cap) Open() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.open
}

// take counts a new connection from addr, unless it is over a limit. Call release when the connection closes.
func (c *Cap) take(addr netip.Addr) (release func(), ok bool) {
	client := ratelimit.Key(addr)
	limited := c.PerClient > 0 && !slices.ContainsFunc(c.Exempt, func(p netip.Prefix) bool { return p.Contains(addr) })
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.open >= c.Total || limited && c.byClient[client] >= c.PerClient {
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

type cappedListener struct {
	net.Listener
	cap *Cap
}

func (l cappedListener) Accept() (net.Conn, error) {
	for {
		conn, err := l.Listener.Accept()
		if err != nil {
			return nil, err
		}
		from, _ := conn.RemoteAddr().(*net.TCPAddr)
		if release, ok := l.cap.take(from.AddrPort().Addr().Unmap()); ok {
			return countedConn{conn, release}, nil
		}
		l.cap.refused.Add(1)
		_ = conn.Close()
	}
}

type countedConn struct {
	net.Conn
	release func()
}

func (c countedConn) Close() error {
	defer c.release()
	return c.Conn.Close()
}
