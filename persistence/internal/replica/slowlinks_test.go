package replica

import (
	"bytes"
	"io"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hashicorp/raft"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/poll"
)

// slowListener accepts connections that each read about 256 KiB a second.
type slowListener struct{ net.Listener }

func (l slowListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	return slowConn{conn}, err
}

type slowConn struct{ net.Conn }

func (c slowConn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	time.Sleep(time.Duration(n) * time.Second / (256 << 10))
	return n, err
}

func TestAFollowerOnASlowLinkCatchesUp(t *testing.T) {
	t.Parallel()
	all := startCluster(t, 0)
	leader := all.leader()
	slow := all[(slices.Index(all, leader)+1)%len(all)]
	slow.stop()
	require.NoError(t, slow.resume())
	for i, size := range []int{100 << 10, 100 << 10, 100 << 10, 3 * MaxBytes, 100 << 10} { // the largest takes 3 seconds
		leader.add(strings.Repeat(string(rune('a'+i)), size))
	}
	slow.network.listener = slowListener{slow.network.listener}
	require.NoError(t, slow.Start())
	require.NoError(t, slow.Serve(testCalls{slow.Calls()}))
	last := leader.Machine.Applied()
	poll.Until(t, patience, "the follower has caught up", func() bool { return slow.Machine.Applied() >= last })
}

func TestAnAppendIsLimitedByBytes(t *testing.T) {
	t.Parallel()
	for want, sizes := range map[int][]int{0: nil, 1: {2 * MaxBytes, 1}, 2: {MaxBytes / 2, MaxBytes / 2, 1}, 3: {1, 1, 1}} {
		request := new(raft.AppendEntriesRequest)
		for i, size := range sizes {
			request.LeaderCommitIndex = uint64(i + 1)
			request.Entries = append(request.Entries, &raft.Log{Index: request.LeaderCommitIndex, Data: make([]byte, size)})
		}
		limitAppend(request)
		assert.Len(t, request.Entries, want)
		assert.EqualValues(t, want, request.LeaderCommitIndex)
	}
}

func TestASenderThatStallsIsNotWaitedFor(t *testing.T) {
	t.Parallel()
	silent, sender := io.Pipe()
	content, released := impatientReader(io.MultiReader(bytes.NewReader([]byte("start")), silent), time.Second)
	read, err := io.ReadAll(content)
	assert.Equal(t, "start", string(read))
	assert.ErrorIs(t, err, errCopyStalled)
	require.NoError(t, sender.Close())
	<-released
}
