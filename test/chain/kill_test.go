//go:build chain

package chain

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/test/internal/program"
)

func TestPaymentsSurviveAKill(t *testing.T) {
	t.Parallel()
	s := openShop(t)
	seen, unseen := s.offer(5, solMint), s.offer(7, usdcMint)
	s.rpc("test_holdFinality")
	signatures := []string{s.approve(seen)}
	s.awaitStatus(seen, "processing", signatures[0])

	s.service.Kill()
	signatures = append(signatures, s.approve(unseen))
	s.rpc("test_finalize")
	s.restart()
	await(t, "both are found, though nobody asks", func() bool { return len(s.events()) >= 2 })
	events := s.events()
	require.Len(t, events, 2)
	assert.ElementsMatch(t, signatures, []string{events[0].TxSignature, events[1].TxSignature})

	s.restart()
	later := s.offer(1, usdcMint)
	s.awaitStatus(later, "confirmed", s.approve(later))
	assert.Equal(t, events, s.events()[1:])
}

// clusterAddr returns an address whose next port is free too, and will not be handed out again.
func clusterAddr(t *testing.T) string {
	t.Helper()
	for {
		first, second := netip.MustParseAddrPort(program.Addr(t)), netip.MustParseAddrPort(program.Addr(t))
		if second.Port() == first.Port()+1 {
			return first.String()
		}
	}
}

func (c *chain) startCluster() (nodes []*program.Process) {
	t := c.t
	c.clustered = true
	key, err := program.New(t, "keygen").Run()
	require.NoError(t, err)
	keyFile := filepath.Join(t.TempDir(), "master.key")
	require.NoError(t, os.WriteFile(keyFile, []byte(key.Stdout), 0o600))
	peers := []string{clusterAddr(t), clusterAddr(t), clusterAddr(t)}
	for n, peer := range peers {
		node, err := c.command(fmt.Sprint(n), "--cluster-listen", peer, "--peers", strings.Join(peers, ","), "--master-key-file", keyFile).Serve(program.Addr(t))
		require.NoError(t, err)
		program.Own(t, node)
		nodes = append(nodes, node)
	}
	for _, node := range nodes {
		require.NoError(t, node.WaitReady())
	}
	return nodes
}

// It runs alone, since a cluster that is short of CPU holds elections and refuses requests meanwhile.
func TestAnotherNodeConfirmsWhatAKilledOneWasWatching(t *testing.T) {
	c := startChain(t, "mainnet")
	nodes := c.startCluster()
	s := c.shopOn(nodes[0])
	s.rpc("test_holdFinality")
	tip := s.offer(5, usdcMint)
	signature := s.approve(tip)
	s.awaitStatus(tip, "processing", signature)

	looks := s.calls(naming(signature))
	watching := int(looks[len(looks)-1].Path[1] - '0') // each node has its number in its RPC URL
	nodes[watching].Kill()
	s.rpc("test_finalize")
	s.service = nodes[(watching+1)%len(nodes)]
	confirmed := s.awaitOnlyEvent(tip, signature)

	s.service = nodes[watching]
	s.restart()
	nodes[watching] = s.service
	later := s.offer(1, usdcMint)
	s.awaitStatus(later, "confirmed", s.approve(later))
	for _, s.service = range nodes {
		assert.Equal(t, []event{confirmed}, s.events()[1:])
	}
}
