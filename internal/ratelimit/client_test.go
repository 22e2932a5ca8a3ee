package ratelimit

import (
	"net/netip"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestParseProxiesNamesTheBadEntry(t *testing.T) {
	for _, entry := range []string{"proxy.example", "10.0.0.0/33", "10.0.0.1:80", "*"} {
		_, err := ParseProxies([]string{"10.0.0.1", entry})
		assert.ErrorContains(t, err, `"`+entry+`"`)
	}
}

func TestClient(t *testing.T) {
	proxies, err := ParseProxies([]string{"10.1.2.3/8", " ::1 ", "", "::ffff:192.0.2.0/120", "fe80::1%eth0"})
	require.NoError(t, err)
	for name, c := range map[string]struct {
		peer  string
		lines []string
		want  string
	}{
		"no header":            {"10.0.0.1:9", nil, "10.0.0.1"},
		"untrusted peer":       {"198.51.100.1:9", []string{"203.0.113.7"}, "198.51.100.1"},
		"port 1":               {"10.0.0.1:9", []string{"203.0.113.7:1"}, "203.0.113.7"},
		"port 2":               {"10.0.0.1:9", []string{"203.0.113.7:2"}, "203.0.113.7"},
		"forged prefix":        {"10.0.0.1:9", []string{"198.51.100.1, 10.0.0.9, 203.0.113.7"}, "203.0.113.7"},
		"chain of proxies":     {"[::1]:9", []string{"junk,203.0.113.7, 10.0.0.2"}, "203.0.113.7"},
		"several lines":        {"10.0.0.1:9", []string{"198.51.100.1", "203.0.113.7", "", "10.0.0.2"}, "203.0.113.7"},
		"all hops trusted":     {"10.0.0.1:9", []string{"10.0.0.3, 10.0.0.2"}, "10.0.0.3"},
		"unreadable hop":       {"10.0.0.1:9", []string{"203.0.113.7, unknown, 10.0.0.2"}, "10.0.0.2"},
		"bare IPv6":            {"10.0.0.1:9", []string{"2001:db8::7"}, "2001:db8::7"},
		"brackets":             {"10.0.0.1:9", []string{"[2001:db8::7]"}, "2001:db8::7"},
		"brackets and port":    {"10.0.0.1:9", []string{"[2001:db8::7]:1"}, "2001:db8::7"},
		"mapped peer and hop":  {"[::ffff:10.0.0.1]:9", []string{"::ffff:203.0.113.7"}, "203.0.113.7"},
		"mapped trusted range": {"192.0.2.5:9", []string{"203.0.113.7"}, "203.0.113.7"},
		"peer with a zone":     {"[fe80::1%eth0]:9", []string{"203.0.113.7"}, "203.0.113.7"},
	} {
		assert.Equal(t, c.want, proxies.Client(c.peer, c.lines).String(), name)
	}
	assert.Zero(t, proxies.Client("@", []string{"203.0.113.7"}))
	assert.Equal(t, "127.0.0.1", Proxies(nil).Client("127.0.0.1:9", []string{"203.0.113.7"}).String())
}

func TestKey(t *testing.T) {
	key := func(addr string) string { return Key(netip.MustParseAddr(addr)) }
	assert.Equal(t, key("2001:db8:0:1::1"), key("2001:db8:0:1:ffff::2"))
	assert.NotEqual(t, key("2001:db8:0:1::1"), key("2001:db8::1"))
	assert.Equal(t, key("203.0.113.7"), key("::ffff:203.0.113.7"))
	assert.NotEqual(t, key("203.0.113.7"), key("203.0.113.8"))
}
