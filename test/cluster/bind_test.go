//go:build cluster

package cluster

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/test/internal/program"
)

func TestANodesOwnNameNeedNotBeWhereItListens(t *testing.T) {
	t.Parallel()
	c, network := newInNamespaces(t)
	loopback, behindNAT, late := c[0], c[1], c[2]
	check := func(n *node, flags ...string) string {
		return n.run(append(append([]string{"check"}, n.flagsAmong(c)...), flags...)...).Stdout
	}

	network.resolve(loopback, loopback, netip.MustParseAddr("127.0.1.1"))
	assert.Regexp(t, `note +cluster .*127\.0\.1\.1.*--cluster-bind`, check(loopback))
	loopback.startAmong(c)
	assert.Contains(t, loopback.Log(), "on loopback only")
	require.NoError(t, loopback.Stop())
	bind := []string{"--cluster-bind", network.ipOf(loopback).String()}
	assert.Regexp(t, `ok +cluster .*listens on `+bind[1]+":7000", check(loopback, bind...))
	loopback.serve(append(loopback.flagsAmong(c), bind...)...)
	assert.NotContains(t, loopback.Log(), "on loopback only")

	network.resolve(behindNAT, behindNAT, network.newIP())
	assert.Regexp(t, `FAIL +cluster .*--cluster-bind`, check(behindNAT))
	behindNAT.refusesToServe("give --cluster-bind", behindNAT.flagsAmong(c)...)
	for _, bad := range []string{"7000", "0.0.0.0:65535", "0.0.0.0:x", "http://node2.test"} {
		behindNAT.refusesToServe("must be a HOST or a HOST:PORT", append(behindNAT.flagsAmong(c), "--cluster-bind", bad)...)
	}
	// Both ports are forwarded to other numbers, and the node cannot reach itself by its name.
	network.nft(behindNAT, "add table ip nat; add chain ip nat in { type nat hook prerouting priority -100; }")
	for _, port := range []int{firstPort, secondPort} {
		network.nft(behindNAT, fmt.Sprintf("add rule ip nat in tcp dport %d redirect to %d", port, port+2000))
	}
	behindNAT.serve(append(behindNAT.flagsAmong(c), "--cluster-bind", fmt.Sprint("0.0.0.0:", firstPort+2000))...)

	network.hosts[late].names.addresses.Clear()
	assert.Regexp(t, `note +cluster .*will wait`, check(late))
	startWaiting := func() {
		command := late.command
		command.Args = late.flagsAmong(c)
		p, err := command.Serve(late.listen)
		require.NoError(t, err)
		program.Own(t, p)
		p.Client, late.Process = late.api, p
		require.NoError(t, p.WaitLog("waiting for this node's name to resolve"))
	}
	startWaiting()
	require.NoError(t, late.Stop())
	startWaiting()
	network.refreshNames(late)

	c.awaitWhole()
	assert.Equal(t, 1, strings.Count(late.Log(), "name to resolve"))
	for _, owner := range []*node{loopback, behindNAT} { // a write reaches the owner by its second port
		c.newAccountWhere(func(a *account) bool {
			require.NoError(t, c.mailCode(late, a, ""))
			return a.owner == owner
		})
	}
}
