package persistence

import (
	"bytes"
	"fmt"
	"slices"
	"testing"

	"github.com/hashicorp/raft"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/persistence/disktest"
)

// pretender plays a leader to the one member of a cluster that still runs, over the real transport.
// The positions that its methods take count the entries that it has added to that member's log.
type pretender struct {
	*replica
	name       string
	term, base uint64
	baseTerm   uint64
	baseData   []byte
	entries    []*raft.Log
}

// loneFollower returns a leader whose log is that of its follower.
func loneFollower(t *testing.T) pretender {
	all := startCluster(t, 0)
	all[1:].stop()
	follower := all[0]
	r := follower.raft.Load()
	eventually(t, "the member to lose its leader", func() bool { return r.State() == raft.Candidate })
	var last raft.Log
	require.NoError(t, follower.files.log.GetLog(r.LastIndex(), &last))
	p := pretender{replica: follower, name: all[1].options.Address, term: r.CurrentTerm() + 1, base: last.Index, baseTerm: last.Term}
	p.append(0, 0, 0)
	eventually(t, "the whole log to apply", func() bool { return follower.applied.Load() == last.Index })
	p.baseData = dumpOf(t, follower.database)
	return p
}

// successor keeps the first entries of p, and goes on in the next term until it has total.
func (p pretender) successor(keep, total int) pretender {
	p.term++
	p.entries = slices.Clone(p.entries[:keep])
	for n := keep + 1; n <= total; n++ {
		entry := logOf(p.t, proposal(p.term, uint64(n), writing(fmt.Sprintf("k/%d/%03d", p.term, n), "v")))[0]
		entry.Index, entry.Term = p.base+uint64(n), p.term
		p.entries = append(p.entries, entry)
	}
	return p
}

func (p pretender) header() raft.RPCHeader {
	return raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax, ID: []byte(p.name), Addr: []byte(p.name)}
}

func (p pretender) termAt(n int) uint64 {
	if n == 0 {
		return p.baseTerm
	}
	return p.entries[n-1].Term
}

func (p pretender) dataAt(n int) []byte {
	m := machineOn(p.t, disktest.New())
	require.NoError(p.t, m.restore(p.baseData))
	require.NoError(p.t, m.applyEntries(p.entries[:n]))
	return dumpOf(p.t, m.database)
}

// offer repeats a request that a loaded machine has kept past its timeout, as a leader would.
func (p pretender) offer(send func(*raft.NetworkTransport, raft.ServerID, raft.ServerAddress) error) {
	eventually(p.t, "an answer", func() bool {
		return send(p.transport.NetworkTransport, raft.ServerID(p.Address), raft.ServerAddress(p.Address)) == nil
	})
}

func (p pretender) append(after, through, committed int) {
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

func (p pretender) sendSnapshot(through int) bool {
	content := p.dataAt(through)
	var reply raft.InstallSnapshotResponse
	p.offer(func(t *raft.NetworkTransport, id raft.ServerID, to raft.ServerAddress) error {
		return t.InstallSnapshot(id, to, &raft.InstallSnapshotRequest{
			RPCHeader: p.header(), SnapshotVersion: raft.SnapshotVersionMax, Term: p.term, Size: int64(len(content)),
			LastLogIndex: p.base + uint64(through), LastLogTerm: p.termAt(through),
			Configuration: raft.EncodeConfiguration(raft.Configuration{Servers: servers(p.raft.Load())}), ConfigurationIndex: p.base,
		}, &reply, bytes.NewReader(content))
	})
	return reply.Success
}

// expectFollowed checks the follower's store, and that it has no entry to pass on but p's.
func (p pretender) expectFollowed() {
	p.t.Helper()
	eventually(p.t, "the last entry to apply", func() bool { return p.applied.Load() >= p.base+uint64(len(p.entries)) })
	assert.Equal(p.t, p.dataAt(len(p.entries)), dumpOf(p.t, p.database))
	for _, want := range p.entries {
		var held raft.Log
		if p.files.log.GetLog(want.Index, &held) == nil {
			assert.Equal(p.t, want.Term, held.Term, "the term of entry %d", want.Index)
		}
	}
}

func TestAFollowerCatchesUpAcrossASnapshot(t *testing.T) {
	t.Parallel()
	deposed := func(tail int) func(*testing.T, pretender) {
		return func(t *testing.T, first pretender) {
			old := first.successor(0, tail)
			old.append(0, tail, 0)
			p := old.successor(0, 14)
			require.True(t, p.sendSnapshot(10))
			p.append(10, 10, 14)
			p.append(10, 14, 14)
			p.expectFollowed()
		}
	}
	for name, play := range map[string]func(*testing.T, pretender){
		"when replies are lost": func(t *testing.T, first pretender) {
			p := first.successor(0, 20)
			require.True(t, p.sendSnapshot(10))
			p.append(10, 15, 10)
			p.append(10, 15, 10)
			require.True(t, p.sendSnapshot(10))
			p.append(15, 20, 20)
			p.expectFollowed()
		},
		"from a leader that starts before it": func(t *testing.T, first pretender) {
			old := first.successor(0, 10)
			require.True(t, old.sendSnapshot(10))
			p := old.successor(10, 20)
			require.True(t, p.sendSnapshot(3))
			p.append(3, 6, 20)
			p.append(6, 20, 20)
			p.expectFollowed()
			assert.False(t, old.sendSnapshot(10), "a deposed leader is still refused")
		},
		"keeping the entries that it has acknowledged": func(t *testing.T, first pretender) {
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
		"after a crash that left those entries": func(t *testing.T, first pretender) {
			old := first.successor(0, 5)
			p := old.successor(0, 14)
			require.True(t, p.sendSnapshot(10))
			require.NoError(t, p.files.log.StoreLogs(old.entries))
			p.stop()
			p.open()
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
