package persistence

import (
	"hash/maphash"
	"sync"
	"sync/atomic"
)

// currentVersions remembers versions that are both committed and not yet replaced, so that most
// checks need no read. Keys share slots: versions are random, so a slot that holds the version asked
// about holds it for that key, and a collision only costs the read.
type currentVersions struct {
	slots [1 << 16]slot
	// finished counts the groups of batches that are done with, so the one being written is the next.
	finished atomic.Uint64
	// mu keeps note apart from forget.
	mu sync.Mutex
}

type slot struct {
	version atomic.Uint64
	// writtenBy is the last group that has begun to write one of its keys.
	writtenBy uint64
}

var slotSeed = maphash.MakeSeed()

func (v *currentVersions) slot(key Key) *slot {
	return &v.slots[maphash.Bytes(slotSeed, key)%uint64(len(v.slots))]
}

func (v *currentVersions) confirms(c *Check) bool {
	return c.Version != Absent && v.slot(c.Key).version.Load() == c.Version
}

// note takes what a read found that began when so many groups were finished. If no later one has touched
// the key, that version is synced and current.
func (v *currentVersions) note(key Key, version Version, finished uint64) {
	s := v.slot(key)
	v.mu.Lock()
	defer v.mu.Unlock()
	if s.writtenBy <= finished {
		s.version.Store(version)
	}
}

// forget is called before op is written.
func (v *currentVersions) forget(op *Op) {
	if len(op.End) > 0 {
		v.forgetAll()
		return
	}
	s := v.slot(op.Key)
	v.mu.Lock()
	defer v.mu.Unlock()
	s.forget(v.finished.Load() + 1)
}

func (v *currentVersions) forgetAll() {
	v.mu.Lock()
	defer v.mu.Unlock()
	group := v.finished.Load() + 1
	for i := range v.slots {
		v.slots[i].forget(group)
	}
}

func (s *slot) forget(group uint64) {
	s.writtenBy = group
	s.version.Store(Absent)
}

// learn notes the versions that a group of batches has left. Checks are confirmed meanwhile, so it
// never stores, even for a moment, one that a later part of the group has replaced.
func (v *currentVersions) learn(batches []*Batch, stored []bool) {
	final := map[*slot]Version{}
	for i, b := range batches {
		if !stored[i] {
			continue
		}
		for _, c := range b.Checks {
			final[v.slot(c.Key)] = c.Version
		}
		for _, op := range b.Ops {
			if final[v.slot(op.Key)] = op.Version; len(op.End) > 0 {
				clear(final)
			}
		}
	}
	for s, version := range final {
		s.version.Store(version)
	}
}
