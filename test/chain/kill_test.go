//go:build chain

package chain

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/poll"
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
	poll.Until(t, program.Patience, "both are found, though nobody asks", func() bool { return len(s.events()) >= 2 })
	events := s.events()
	require.Len(t, events, 2)
	assert.ElementsMatch(t, signatures, []string{events[0].TxSignature, events[1].TxSignature})

	s.restart()
	later := s.offer(1, usdcMint)
	s.awaitStatus(later, "confirmed", s.approve(later))
	assert.Equal(t, events, s.events()[1:])
}

func (c *chain) startCluster(flags ...string) (nodes []*program.Process) {
	t := c.t
	c.clustered = true
	key, err := program.New(t, "keygen").Run()
	require.NoError(t, err)
	keyFile := filepath.Join(t.TempDir(), "master.key")
	require.NoError(t, os.WriteFile(keyFile, []byte(key.Stdout), 0o600))
	peers := make([]string, 3)
	for n := range peers {
		peers[n], err = program.FreePair()
		require.NoError(t, err)
	}
	for n, peer := range peers {
		member := []string{"--cluster-listen", peer, "--peers", strings.Join(peers, ","), "--master-key-file", keyFile}
		node, err := c.command(fmt.Sprint(n), slices.Concat(member, flags)...).Serve(program.Addr(t))
		require.NoError(t, err)
		program.Own(t, node)
		nodes = append(nodes, node)
	}
	for _, node := range nodes {
		require.NoError(t, node.WaitReady())
	}
	return nodes
}

// owner returns the index of the node that owns the creator's partition. Only that node reads the creator's
// payments, and each node has its index in its RPC URL.
func (s *shop) owner() int {
	s.t.Helper()
	reads := s.calls(func(made call) bool { return made.Method == "getTransaction" })
	require.NotEmpty(s.t, reads)
	return int(reads[len(reads)-1].Path[1] - '0')
}

func TestAnotherNodeConfirmsWhatAKilledOneWasWatching(t *testing.T) {
	t.Parallel()
	c := startChain(t, "mainnet")
	nodes := c.startCluster()
	s := c.shopOn(nodes[0])
	s.rpc("test_holdFinality")
	tip := s.offer(5, usdcMint)
	signature := s.approve(tip)
	s.awaitStatus(tip, "processing", signature)

	watching := s.owner()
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
