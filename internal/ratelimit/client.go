package ratelimit

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
)

// Proxies are the networks of the trusted proxies. Only their X-Forwarded-For header is used.
type Proxies []netip.Prefix

// ParseProxies reads addresses and CIDR ranges. Blank entries are skipped.
func ParseProxies(entries []string) (Proxies, error) {
	var proxies Proxies
	for _, entry := range entries {
		entry = strings.TrimSpace(entry)
		if entry == "" {
			continue
		}
		prefix, err := netip.ParsePrefix(entry)
		if addr, addrErr := netip.ParseAddr(entry); addrErr == nil {
			prefix = netip.PrefixFrom(addr, addr.BitLen())
		} else if err != nil {
			return nil, fmt.Errorf("%q is not an IP address or range; write it like 10.0.0.1 or 10.0.0.0/8", entry)
		}
		// parseHop converts IPv4-mapped addresses to IPv4, so ::ffff:10.0.0.0/104 must become 10.0.0.0/8.
		if prefix = prefix.Masked(); prefix.Addr().Is4In6() {
			prefix = netip.PrefixFrom(prefix.Addr().Unmap(), prefix.Bits()-96)
		}
		proxies = append(proxies, prefix)
	}
	return proxies, nil
}

// Client returns the client's address, given the peer's address and the lines of X-Forwarded-For. It goes
// through the hops from right to left, and returns the first that is not a trusted proxy. Entries further left
// could be forged by the client, and are never read.
//
// If a hop cannot be parsed, Client returns the proxy that reported that hop. If the peer's address cannot be
// parsed, it returns the zero Addr.
func (p Proxies) Client(remoteAddr string, forwardedFor []string) netip.Addr {
	client := parseHop(remoteAddr)
	for _, line := range slices.Backward(forwardedFor) {
		for line != "" {
			if !p.trusts(client) {
				return client
			}
			comma := strings.LastIndexByte(line, ',')
			hop := parseHop(line[comma+1:])
			if !hop.IsValid() {
				return client
			}
			client, line = hop, line[:max(comma, 0)]
		}
	}
	return client
}

func (p Proxies) trusts(addr netip.Addr) bool {
	return slices.ContainsFunc(p, func(prefix netip.Prefix) bool { return prefix.Contains(addr) })
}

// parseHop reads an address with or without a port or brackets. It returns the
// zero Addr for anything else.
func parseHop(hop string) netip.Addr {
	hop = strings.TrimSpace(hop)
	addrPort, err := netip.ParseAddrPort(hop)
	addr := addrPort.Addr()
	if err != nil {
		addr, _ = netip.ParseAddr(strings.TrimSuffix(strings.TrimPrefix(hop, "["), "]"))
	}
	return addr.Unmap().WithZone("")
}

// Key returns the Limiter key for the client at addr. A whole IPv6 /64 is one client, because a single
// subscriber can send from any address in it.
func Key(addr netip.Addr) string {
	if addr = addr.Unmap(); addr.Is6() {
		return netip.PrefixFrom(addr, 64).Masked().String()
	}
	return addr.String()
}
