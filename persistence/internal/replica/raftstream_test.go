package replica

import (
	"io"
	"net"
	"testing"
	"time"

	"github.com/hashicorp/raft"
	"github.com/stretchr/testify/assert"

	"tipstack/persistence/internal/disk"
)

// olderStream dials as the program of an older format does.
type olderStream struct {
	*raftStream
	format int
}

func (s olderStream) Dial(address raft.ServerAddress, timeout time.Duration) (net.Conn, error) {
	conn, _, err := s.network.dial(string(address), time.Now().Add(timeout), s.network.raftProtocols(s.format, 1)...)
	return conn, err
}

func TestAnOlderProgramIsToldToUpgradeAndChangesNothing(t *testing.T) {
	t.Parallel()
	all := startCluster(t, 0)
	from, to := all[0], all[1]
	const laterTerm = 1000
	for format := 1; format < disk.Format; format++ {
		older := raft.NewNetworkTransport(olderStream{&raftStream{network: from.network}, format}, 1, patience, io.Discard)
		t.Cleanup(func() { _ = older.Close() })
		request := &raft.AppendEntriesRequest{RPCHeader: raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax}, Term: laterTerm}
		err := older.AppendEntries(raft.ServerID(to.Address), raft.ServerAddress(to.Address), request, new(raft.AppendEntriesResponse))
		assert.ErrorContains(t, err, to.Address+" runs a newer tipstack and refuses this one", format)
	}
	assert.Less(t, to.Progress().Term, uint64(laterTerm))
}
