package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// This file finds the address on which a cluster node listens. Its name, --cluster-listen, is only where the
// others dial it.

const (
	lookupTimeout = 5 * time.Second
	lookupEvery   = time.Second
)

// validateClusterBind completes --cluster-bind to a HOST:PORT.
func (c *serveCommand) validateClusterBind() error {
	if c.ClusterBind == "" {
		return nil
	}
	if c.ClusterListen == "" {
		return errors.New("--cluster-bind needs --cluster-listen and --peers")
	}
	host, port, err := net.SplitHostPort(c.ClusterBind)
	if err != nil {
		host = strings.TrimSuffix(strings.TrimPrefix(c.ClusterBind, "["), "]")
		_, port, _ = net.SplitHostPort(c.ClusterListen)
	}
	_, errIP := netip.ParseAddr(host)
	_, errNumber := strconv.Atoi(host) // a port without its colon
	number, _ := strconv.Atoi(port)
	if errIP != nil && strings.ContainsAny(host, ":/[], ") || errNumber == nil || number < 1 || number > 65534 {
		return fmt.Errorf("--cluster-bind: %q must be a HOST or a HOST:PORT of this machine, such as 0.0.0.0 or 10.0.0.1:7000", c.ClusterBind)
	}
	c.ClusterBind = net.JoinHostPort(cmp.Or(host, "0.0.0.0"), strconv.Itoa(number))
	return nil
}

// clusterBindFlag returns the flag that says where the node listens, and its value.
func (c *serveCommand) clusterBindFlag() (flag, address string) {
	if c.ClusterBind != "" {
		return "--cluster-bind", c.ClusterBind
	}
	return "--cluster-listen", c.ClusterListen
}

// resolve returns the IP addresses of a HOST:PORT. Those of IPv4 come first, as net.Listen prefers them.
func resolve(ctx context.Context, address string) ([]netip.Addr, error) {
	host, _, _ := net.SplitHostPort(address)
	if ip, err := netip.ParseAddr(host); err == nil {
		return []netip.Addr{ip}, nil
	}
	ctx, cancel := context.WithTimeout(ctx, lookupTimeout)
	defer cancel()
	ips, err := net.DefaultResolver.LookupNetIP(ctx, "ip", host)
	for i, ip := range ips {
		ips[i] = ip.Unmap()
	}
	slices.SortStableFunc(ips, func(a, b netip.Addr) int { return cmp.Compare(a.BitLen(), b.BitLen()) })
	return ips, err
}

// findClusterBind returns the IP address and port on which the node is to listen. If the name does not resolve,
// the error is a *net.DNSError.
func (c *serveCommand) findClusterBind(ctx context.Context) (netip.AddrPort, error) {
	flag, address := c.clusterBindFlag()
	ips, err := resolve(ctx, address)
	if err != nil {
		return netip.AddrPort{}, err
	}
	_, text, _ := net.SplitHostPort(address)
	port, _ := strconv.ParseUint(text, 10, 16) // Validate has checked it
	for _, ip := range ips {
		listener, err := net.Listen("tcp", netip.AddrPortFrom(ip, 0).String())
		if err == nil {
			_ = listener.Close()
		}
		if !errors.Is(err, syscall.EADDRNOTAVAIL) { // any other error shows again when the node listens
			return netip.AddrPortFrom(ip, uint16(port)), nil
		}
	}
	return netip.AddrPort{}, fmt.Errorf("%s %s is at %s, which is not an address of this machine: "+
		"if that is right, as behind NAT, give --cluster-bind an address that this machine has, or 0.0.0.0", flag, address, ips[0])
}

// checkLoopback returns an error if the node's name has led it to listen on loopback, while a peer is on another
// machine. A peer whose name does not resolve counts as being on another machine.
func (c *serveCommand) checkLoopback(ctx context.Context, bind netip.AddrPort) error {
	if c.ClusterBind != "" || !bind.Addr().IsLoopback() {
		return nil
	}
	for _, peer := range c.Peers {
		if ips, _ := resolve(ctx, peer); !slices.ContainsFunc(ips, netip.Addr.IsLoopback) {
			return fmt.Errorf("%s is the loopback address %s on this machine, where %s cannot reach it: "+
				"give --cluster-bind an address that the peers reach, or 0.0.0.0", c.ClusterListen, bind.Addr(), peer)
		}
	}
	return nil
}

// awaitClusterBind sets c.clusterBind. It waits for as long as the name does not resolve, since a container's name
// often appears only after its start.
func (c *serveCommand) awaitClusterBind(ctx context.Context, log *slog.Logger) error {
	for waited := false; ; waited = true {
		bind, err := c.findClusterBind(ctx)
		if err == nil {
			c.clusterBind = bind.String()
			if err := c.checkLoopback(ctx, bind); err != nil && ctx.Err() == nil {
				log.Warn("this node listens for its cluster on loopback only", "why", err)
			}
			return nil
		}
		if _, unresolved := errors.AsType[*net.DNSError](err); !unresolved {
			return err
		}
		if !waited && ctx.Err() == nil {
			flag, address := c.clusterBindFlag()
			log.Warn("waiting for this node's name to resolve; to listen without it, give --cluster-bind an IP address", "flag", flag, "name", address, "error", err)
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(lookupEvery):
		}
	}
}

// checkClusterBind is the part of `tipstack check` that does what awaitClusterBind does, without the wait.
func (c *checkCommand) checkClusterBind(ctx context.Context) (string, error) {
	bind, err := c.findClusterBind(ctx)
	if _, unresolved := errors.AsType[*net.DNSError](err); unresolved {
		return "", warning{fmt.Errorf("the node will wait until its name resolves, unless --cluster-bind is an IP address: %w", err)}
	} else if err != nil {
		return "", err
	}
	c.clusterBind = bind.String()
	if err := c.checkLoopback(ctx, bind); err != nil {
		return "", warning{err}
	}
	return fmt.Sprintf("%s listens on %s and the next port", c.ClusterListen, bind), nil
}
