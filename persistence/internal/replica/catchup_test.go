package replica

import (
	"bytes"
	"fmt"
	"io"
	"slices"
	"testing"

	"github.com/hashicorp/raft"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/logtest"
	"tipstack/internal/poll"
	"tipstack/persistence/disktest"
	"tipstack/persistence/internal/replica/replicatest"
)

// fakeLeader sends a leader's requests to the one member of a cluster that still runs, over the real transport.
// Its methods number the entries from 1, beginning after base, where that member's log ended.
type fakeLeader struct {
	*node
	name       string
	term, base uint64
	baseTerm   uint64
	baseData   []byte
	entries    []*raft.Log
}

// loneFollower stops all members but one, and returns a fakeLeader with the same log as that member.
func loneFollower(t *testing.T) fakeLeader {
	all := startCluster(t, 0)
	all[1:].stop()
	follower := all[0]
	r := follower.raft.Load()
	poll.Until(t, patience, "the member has lost its leader", func() bool { return r.State() == raft.Candidate })
	var last raft.Log
	require.NoError(t, follower.files.log.GetLog(r.LastIndex(), &last))
	p := fakeLeader{node: follower, name: all[1].config.Address, term: r.CurrentTerm() + 1, base: last.Index, baseTerm: last.Term}
	p.append(0, 0, 0)
	poll.Until(t, patience, "the whole log is applied", func() bool { return follower.Machine.Applied() == last.Index })
	p.baseData = follower.dump()
	return p
}

// successor returns the leader of the next term. It has p's first keep entries, and total in all.
func (p fakeLeader) successor(keep, total int) fakeLeader {
	p.term++
	p.entries = slices.Clone(p.entries[:keep])
	for n := keep + 1; n <= total; n++ {
		p.entries = append(p.entries, &raft.Log{Index: p.base + uint64(n), Term: p.term, Data: fmt.Appendf(nil, "%d/%03d", p.term, n)})
	}
	return p
}

func (p fakeLeader) header() raft.RPCHeader {
	return raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax, ID: []byte(p.name), Addr: []byte(p.name)}
}

func (p fakeLeader) termAt(n int) uint64 {
	if n == 0 {
		return p.baseTerm
	}
	return p.entries[n-1].Term
}

func (p fakeLeader) dataAt(n int) []byte {
	m := machineOn(p.t, disktest.New(), new(logtest.Buffer))
	require.NoError(p.t, m.Restore(io.NopCloser(bytes.NewReader(p.baseData))))
	require.NoError(p.t, m.ApplyEntries(p.entries[:n]))
	return replicatest.Dump(p.t, m.db)
}

// offer repeats a request that times out on a busy machine, as a real leader would.
func (p fakeLeader) offer(send func(*raft.NetworkTransport, raft.ServerID, raft.ServerAddress) error) {
	require.NoError(p.t, p.Calls().History(&HistoryRequest{Cluster: testCluster, From: p.name, LeadsIn: p.term}, new(HistoryReply)))
	poll.Until(p.t, patience, "the member answers", func() bool {
		return send(p.transport.NetworkTransport, raft.ServerID(p.Address), raft.ServerAddress(p.Address)) == nil
	})
}

func (p fakeLeader) append(after, through, committed int) {
	p.t.Helper()
	var reply raft.AppendEntriesResponse
	p.offer(func(t *raft.NetworkTransport, id raft.ServerID, to raft.ServerAddress) error {
		return t.AppendEntries(id, to, &raft.AppendEntriesRequest{
			RPCHeader: p.header(), Term: p.term, PrevLogEntry: p.base + uint64(after), PrevLogTerm: p.termAt(after),
			Entries: p.entries[after:through], LeaderCommitIndex: p.base + uint64(committed),
		}, &reply)
	})
	require.True(p.t, reply.Success, "the entries after %d were refused", after)
}

func (p fakeLeader) sendSnapshot(through int) bool {
	content := p.dataAt(through)
	var reply raft.InstallSnapshotResponse
	p.offer(func(t *raft.NetworkTransport, id raft.ServerID, to raft.ServerAddress) error {
		return t.InstallSnapshot(id, to, &raft.InstallSnapshotRequest{
			RPCHeader: p.header(), SnapshotVersion: raft.SnapshotVersionMax, Term: p.term, Size: int64(len(content)),
			LastLogIndex: p.base + uint64(through), LastLogTerm: p.termAt(through),
			Configuration: raft.EncodeConfiguration(p.raft.Load().GetConfiguration().Configuration()), ConfigurationIndex: p.base,
		}, &reply, bytes.NewReader(content))
	})
	return reply.Success
}

// expectFollowed checks the follower's store, and that it has no entry to pass on but p's.
func (p fakeLeader) expectFollowed() {
	p.t.Helper()
	poll.Until(p.t, patience, "the last entry is applied", func() bool { return p.Machine.Applied() >= p.base+uint64(len(p.entries)) })
	assert.Equal(p.t, p.dataAt(len(p.entries)), p.dump())
	for _, want := range p.entries {
		var held raft.Log
		if p.files.log.GetLog(want.Index, &held) == nil {
			assert.Equal(p.t, want.Term, held.Term, "the term of entry %d", want.Index)
		}
	}
}

func TestAFollowerCatchesUpAcrossASnapshot(t *testing.T) {
	t.Parallel()
	deposed := func(tail int) func(*testing.T, fakeLeader) {
		return func(t *testing.T, first fakeLeader) {
			old := first.successor(0, tail)
			old.append(0, tail, 0)
			p := old.successor(0, 14)
			require.True(t, p.sendSnapshot(10))
			p.append(10, 10, 14)
			p.append(10, 14, 14)
			p.expectFollowed()
		}
	}
	for name, play := range map[string]func(*testing.T, fakeLeader){
		"when replies are lost": func(t *testing.T, first fakeLeader) {
			p := first.successor(0, 20)
			require.True(t, p.sendSnapshot(10))
			p.append(10, 15, 10)
			p.append(10, 15, 10)
			require.True(t, p.sendSnapshot(10))
			p.append(15, 20, 20)
			p.expectFollowed()
		},
		"from a leader that starts before it": func(t *testing.T, first fakeLeader) {
			old := first.successor(0, 10)
			require.True(t, old.sendSnapshot(10))
			p := old.successor(10, 20)
			require.True(t, p.sendSnapshot(3))
			p.append(3, 6, 20)
			p.append(6, 20, 20)
			p.expectFollowed()
			assert.False(t, old.sendSnapshot(10), "a deposed leader is still refused")
		},
		"keeping the entries that it has acknowledged": func(t *testing.T, first fakeLeader) {
			old := first.successor(0, 20)
			old.append(0, 20, 0)
			p := old.successor(15, 25)
			require.True(t, p.sendSnapshot(10))
			require.NoError(t, p.files.log.GetLog(p.base+15, new(raft.Log)))
			p.append(10, 12, 25) // says nothing of the follower's entries from 16 on, which are wrong
			p.append(12, 25, 25)
			p.expectFollowed()
		},
		"with a deposed leader's entries short of it": deposed(5),
		"with a deposed leader's entries up to it":    deposed(10),
		"with a deposed leader's entries past it":     deposed(20),
		"after a crash that left those entries": func(t *testing.T, first fakeLeader) {
			old := first.successor(0, 5)
			p := old.successor(0, 14)
			require.True(t, p.sendSnapshot(10))
			require.NoError(t, p.files.log.StoreLogs(old.entries))
			p.stop()
			p.restart()
			p.append(10, 14, 14)
			p.expectFollowed()
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			play(t, loneFollower(t))
		})
	}
}
