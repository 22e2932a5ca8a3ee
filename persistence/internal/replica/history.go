package replica

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"slices"
	"sync"

	"github.com/cockroachdb/pebble/v2"
	"github.com/hashicorp/raft"

	"tipstack/persistence/internal/disk"
)

// A node's history is the sequence of entries that it has applied. Raft takes two entries with the same
// index and term to be the same, but that holds only while no member forgets. After a member has been
// started from an old copy of its folder, two leaders can even have the same term. So each node keeps a
// running hash of its history, and forks.go compares the hashes.
//
// The hash covers the entries that carry data. It is stored with them, so it survives a restart and travels
// in a snapshot. It starts when a cluster is founded, or at the entry that raises an older cluster to
// format 3.
//
// To check a member that has been away, a node must know its own history at an index of long ago. One
// hash for each entry would grow without end, so the store keeps one Stretch for each term. That is enough,
// because one leader writes only one sequence of entries.

// historyPrefix, followed by the index of a stretch's first entry, is the key of that stretch.
const historyPrefix = "m/history/"

// Hash is the running hash of a history, up to some entry.
type Hash [sha256.Size]byte

// Stretch is the part of a history that one leader wrote. A node's latest stretch says how far the node has
// come. The zero Stretch stands for a node that keeps no hash yet.
type Stretch struct {
	Term uint64
	// First and Last are the indexes of its first and last entry.
	First, Last uint64
	// FirstHash tells this leader from another one with the same term, since entries hold random numbers.
	FirstHash, LastHash Hash
}

// extend returns the latest stretch of a history that goes on with entry.
func (s Stretch) extend(entry *raft.Log) Stretch {
	sum := sha256.New()
	sum.Write(binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(s.LastHash[:], entry.Index), entry.Term))
	sum.Write(entry.Data)
	s.Last, s.LastHash = entry.Index, Hash(sum.Sum(nil))
	if s.First == 0 || s.Term != entry.Term {
		s.Term, s.First, s.FirstHash = entry.Term, s.Last, s.LastHash
	}
	return s
}

func (s Stretch) record() Record {
	return Record{
		Key: binary.BigEndian.AppendUint64([]byte(historyPrefix), s.First), Version: s.Last,
		Value: slices.Concat(binary.BigEndian.AppendUint64(nil, s.Term), s.FirstHash[:], s.LastHash[:]),
	}
}

func storedStretches(db *pebble.DB) (all []Stretch, _ error) {
	it, err := db.NewIter(&pebble.IterOptions{LowerBound: []byte(historyPrefix), UpperBound: []byte(historyPrefix + "\xff")})
	if err != nil {
		return nil, err
	}
	for ok := it.First(); ok; ok = it.Next() {
		last, value := disk.SplitRecord(it.Value())
		all = append(all, Stretch{
			Term: binary.BigEndian.Uint64(value), First: binary.BigEndian.Uint64(it.Key()[len(historyPrefix):]), Last: last,
			FirstHash: Hash(value[8:]), LastHash: Hash(value[8+sha256.Size:]),
		})
	}
	return all, it.Close()
}

// Verdict is the result of comparing two histories. The numbers travel between nodes.
type Verdict int

const (
	// Unknown means that the histories could not be compared.
	Unknown Verdict = iota
	// Same means that one history is the other, or its beginning.
	Same
	// Differs means that each node has applied an entry which the other has not, and never will, or that
	// the two hold entries from different leaders of one term.
	Differs
)

func (v Verdict) String() string { return [...]string{"unknown", "same", "differs"}[v] }

// history is the stored stretches, in memory, so that a comparison never waits for the disk.
type history struct {
	mu        sync.Mutex
	stretches []Stretch
	// recent has the hash after each of the latest entries, at the entry's index modulo the length. Members
	// that keep up with each other are so compared by the hash of one and the same entry.
	recent [4096]struct {
		index uint64
		hash  Hash
	}
}

func (h *history) reset(stretches []Stretch) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.stretches = stretches
	clear(h.recent[:])
}

// add takes note of applied entries. Each step is what extend returned for one entry.
func (h *history) add(steps []Stretch) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, step := range steps {
		h.stretches = withStep(h.stretches, step)
		slot := &h.recent[step.Last%uint64(len(h.recent))]
		slot.index, slot.hash = step.Last, step.LastHash
	}
}

func (h *history) latest() Stretch {
	h.mu.Lock()
	defer h.mu.Unlock()
	if len(h.stretches) == 0 {
		return Stretch{}
	}
	return h.stretches[len(h.stretches)-1]
}

// compare checks another node's latest stretch against this history. Of two nodes, only the one that has
// come further can tell. The other gets Unknown.
func (h *history) compare(theirs Stretch) Verdict {
	h.mu.Lock()
	defer h.mu.Unlock()
	if theirs.Last == 0 || len(h.stretches) == 0 || h.stretches[len(h.stretches)-1].Last < theirs.Last {
		return Unknown
	}
	i, found := slices.BinarySearchFunc(h.stretches, theirs.First, func(s Stretch, first uint64) int { return cmp.Compare(s.First, first) })
	if !found {
		return Differs
	}
	ours, recent := h.stretches[i], h.recent[theirs.Last%uint64(len(h.recent))]
	switch {
	case ours.FirstHash != theirs.FirstHash, ours.Last < theirs.Last,
		ours.Last == theirs.Last && ours.LastHash != theirs.LastHash,
		recent.index == theirs.Last && recent.hash != theirs.LastHash:
		return Differs
	}
	return Same
}

// findSharedTerm looks for a term that has one leader here, and another in the entries that a second node
// has not applied yet. It returns the index of that other leader's first entry. Raft would take the two
// leaders' entries for the same, and so join the start of one history to the rest of the other.
func (h *history) findSharedTerm(ourUnapplied, theirUnapplied []Stretch) (index uint64, found bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, theirs := range theirUnapplied {
		otherLeader := func(ours Stretch) bool { return ours.Term == theirs.Term && ours.FirstHash != theirs.FirstHash }
		if slices.ContainsFunc(h.stretches, otherLeader) || slices.ContainsFunc(ourUnapplied, otherLeader) {
			return theirs.First, true
		}
	}
	return 0, false
}

// unapplied returns the stretches that this node's history would gain or extend, if it applied all of its log.
func (r *Replica) unapplied() []Stretch {
	applied, latest, last := r.Machine.Applied(), r.Machine.history.latest(), r.raft.Load().LastIndex()
	// A leader may replace entries while they are read, so only two readings that agree are believed.
	for before := r.readStretches(applied, latest, last); ; {
		now := r.readStretches(applied, latest, last)
		if slices.Equal(before, now) {
			return now
		}
		before = now
	}
}

// readStretches goes on from a history that has come as far as applied and latest, through the log up to
// last. It stops early where the log does not go on from there, as may be after a snapshot.
func (r *Replica) readStretches(applied uint64, latest Stretch, last uint64) (all []Stretch) {
	for index := max(applied, latest.Last) + 1; index <= last; index++ {
		var entry raft.Log
		if r.transport.boundary.log.GetLog(index, &entry) != nil || entry.Term < latest.Term {
			break
		}
		if r.Machine.hashes(latest, &entry) {
			latest = latest.extend(&entry)
			all = withStep(all, latest)
		}
	}
	return all
}

// withStep returns stretches after one more entry. step is what extend returned for that entry.
func withStep(stretches []Stretch, step Stretch) []Stretch {
	if n := len(stretches); n > 0 && stretches[n-1].First == step.First {
		stretches = stretches[:n-1]
	}
	return append(stretches, step)
}

// hashes reports whether an entry goes into the hash of a history that has come as far as latest.
func (m *StateMachine) hashes(latest Stretch, entry *raft.Log) bool {
	return entry.Type == raft.LogCommand && len(entry.Data) > 0 && (latest.Last > 0 || m.store.StartsHistory(entry.Data))
}

// foundHistory starts the history of a new cluster.
func (m *StateMachine) foundHistory(cluster string) error {
	first := Stretch{}.extend(&raft.Log{Index: FoundingIndex, Data: []byte(cluster)})
	if err := m.store.Apply(nil, []Record{first.record()}); err != nil {
		return err
	}
	return m.ReloadApplied()
}
