package replica

import (
	"strings"
	"testing"
	"time"

	"github.com/hashicorp/raft"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/persistence/internal/replica/replicatest"
)

func (n *node) askTerm(address string) error {
	return n.Call(address, time.Now().Add(patience), "Term", &TermRequest{Cluster: testCluster}, new(uint64))
}

func TestANodeThatStatesNoNameIsAskedForIt(t *testing.T) {
	t.Parallel()
	all := startCluster(t, 0)
	caller, older := all[0], all[1]
	older.stop()
	require.NoError(t, older.resume())
	older.network.listenerTLS = older.TLS // as in a program of format 2
	require.NoError(t, older.Serve(testCalls{older.Calls()}))
	stale := replicatest.Addresses(t, 1)[0]
	replicatest.Forward(t, stale, older.Address)

	// Until it runs Raft it cannot say. The connection of this call must not be kept for later ones.
	require.NoError(t, caller.Call(stale, time.Now().Add(patience), "Status", true, new(Status)))
	require.ErrorIs(t, caller.askTerm(stale), errUnnamed)

	require.NoError(t, older.Start())
	wrong := &WrongNodeError{Wanted: stale, Reached: older.Address}
	assert.Equal(t, wrong, caller.askTerm(stale))
	_, err := caller.network.stream.Load().Dial(raft.ServerAddress(stale), patience)
	assert.Equal(t, wrong, err)
	assert.NoError(t, caller.askTerm(older.Address))
	caller.add("k")
	all.awaitIdentical()
}

func TestACallerThatChecksNothingIsRefusedIfItWantsAnotherHost(t *testing.T) {
	t.Parallel()
	all := startCluster(t, 0)
	caller, called := all[0], all[1]
	conn, _, err := caller.network.handshake(strings.Replace(called.Address, "127.0.0.1", "localhost", 1), time.Now().Add(patience), []string{callsProtocol})
	require.NoError(t, err) // in TLS 1.3, the caller is done before the listener decides
	defer conn.Close()
	require.NoError(t, conn.SetDeadline(time.Now().Add(patience)))
	_, err = conn.Read(make([]byte, 1))
	assert.ErrorContains(t, err, "remote error")
	assert.Contains(t, called.logged.String(), "wanted=localhost reached="+called.Address)
}
