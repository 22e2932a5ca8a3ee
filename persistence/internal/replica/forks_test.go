package replica

import (
	"testing"

	"github.com/hashicorp/raft"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/poll"
)

func TestHistoriesAreComparedAtAnyIndex(t *testing.T) {
	t.Parallel()
	// Each letter is an entry, and a space starts a new term.
	build := func(text string) *history {
		h, entry := new(history), &raft.Log{Term: 1}
		for _, letter := range text {
			if entry.Index++; letter == ' ' {
				entry.Term++
			} else {
				entry.Data = []byte{byte(letter)}
				h.add([]Stretch{h.latest().extend(entry)})
			}
		}
		return h
	}
	running, restarted := build("abc def gh"), build("abc def gh")
	restarted.reset(restarted.stretches)
	for theirs, want := range map[string]Verdict{
		"": Unknown, "abc def ghi": Unknown, "a": Same, "abc de": Same, "abc def gh": Same,
		"abcx": Differs, "abc x": Differs, "abc dex": Differs, "abc  d": Differs, "xbc def gh": Differs,
	} {
		assert.Equal(t, want, running.compare(build(theirs).latest()), theirs)
		assert.Equal(t, want, restarted.compare(build(theirs).latest()), theirs)
	}
	assert.Equal(t, Differs, running.compare(build("abc dx").latest()))
}

// The hash is no help here: the leader skips its own check, as one of format 2 does.
func TestAnAppliedEntryIsNeverReplaced(t *testing.T) {
	t.Parallel()
	old := loneFollower(t).successor(0, 5)
	old.append(0, 5, 5)
	old.expectFollowed()
	old.stop()
	old.restart()

	p := old.successor(2, 8)
	require.NoError(t, p.Calls().History(&HistoryRequest{Cluster: testCluster, From: p.name, LeadsIn: p.term}, new(HistoryReply)))
	offer := func(committed uint64) error {
		return p.checkRequest(&raft.AppendEntriesRequest{
			RPCHeader: p.header(), Term: p.term, PrevLogEntry: p.base + 2, PrevLogTerm: p.termAt(2), Entries: p.entries[2:], LeaderCommitIndex: p.base + committed,
		})
	}
	require.ErrorIs(t, offer(2), errForked)
	require.NoError(t, p.health.Err(), "a leader that has no majority for its entries may be the one that has forked")
	require.ErrorIs(t, offer(8), errForked)
	require.ErrorContains(t, p.health.Err(), "forked from the leader")
}

// Raft would keep the member's three entries, and put the second leader's later ones after them.
func TestEntriesThatAreNotAppliedYetAreComparedToo(t *testing.T) {
	t.Parallel()
	p := loneFollower(t).successor(0, 5)
	p.append(0, 3, 0)
	verdictOn := func(firstEntry string) Verdict {
		theirs := p.Machine.history.latest().extend(&raft.Log{Index: p.base + 1, Term: p.term, Data: []byte(firstEntry)})
		for _, entry := range p.entries[1:] {
			theirs = theirs.extend(entry)
		}
		var reply HistoryReply
		request := &HistoryRequest{Cluster: testCluster, From: p.name, Latest: p.Machine.history.latest(), Unapplied: []Stretch{theirs}}
		require.NoError(t, p.Calls().History(request, &reply))

		leader := new(history) // the same leader, once it has applied its entries
		leader.add([]Stretch{theirs})
		_, shared := leader.findSharedTerm(nil, reply.Unapplied)
		assert.Equal(t, reply.Verdict == Differs, shared, "both sides come to the same verdict")
		return reply.Verdict
	}
	assert.Equal(t, Same, verdictOn(string(p.entries[0].Data)))
	assert.Equal(t, Differs, verdictOn("from another leader of the same term"))
}

func TestAMemberThatIsKilledRemembersWhatItHasApplied(t *testing.T) {
	t.Parallel()
	p := loneFollower(t).successor(0, 5)
	p.append(0, 5, 5)
	poll.Until(t, patience, "the entries are applied", func() bool { return p.Machine.Applied() == p.base+5 })
	unsynced := p.fs.AfterPowerCut(0)
	p.stop()
	p.fs = unsynced
	p.restart()
	assert.Equal(t, p.dataAt(5), p.dump())
}
