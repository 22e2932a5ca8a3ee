package persistence

import (
	"hash/maphash"
	"sync"
	"sync/atomic"
)

// versionCache remembers versions that are committed and not yet replaced, so that most checks need no
// read from Pebble. It is a hash table in which keys share slots. That is safe because versions are random:
// a slot that holds the version asked about holds it for that very key. A collision only costs a read.
type versionCache struct {
	slots [1 << 16]versionSlot
	// finishedGroups counts the groups of batches that have been applied. Groups are numbered from 1, so
	// the group that is being written has the number finishedGroups+1.
	finishedGroups atomic.Uint64
	// mu keeps noteRead from running at the same time as forget.
	mu sync.Mutex
}

type versionSlot struct {
	version atomic.Uint64
	// writtenBy is the number of the last group that has begun to write one of this slot's keys.
	writtenBy uint64
}

var slotSeed = maphash.MakeSeed()

func (v *versionCache) slot(key Key) *versionSlot {
	return &v.slots[maphash.Bytes(slotSeed, key)%uint64(len(v.slots))]
}

// confirms reports whether a check is known to hold. If it returns false, the check may still hold.
func (v *versionCache) confirms(c *Check) bool {
	return c.Version != Absent && v.slot(c.Key).version.Load() == c.Version
}

// noteRead caches the version that a read has found. finishedGroups is the count from just before that
// read. If a later group has touched the slot, the version may be unsynced or replaced, and is not cached.
func (v *versionCache) noteRead(key Key, version Version, finishedGroups uint64) {
	s := v.slot(key)
	v.mu.Lock()
	defer v.mu.Unlock()
	if s.writtenBy <= finishedGroups {
		s.version.Store(version)
	}
}

// forget drops what op is about to change. Call it before op is written.
func (v *versionCache) forget(op *Op) {
	if len(op.End) > 0 {
		v.forgetAll()
		return
	}
	s := v.slot(op.Key)
	v.mu.Lock()
	defer v.mu.Unlock()
	s.forget(v.finishedGroups.Load() + 1)
}

func (v *versionCache) forgetAll() {
	v.mu.Lock()
	defer v.mu.Unlock()
	group := v.finishedGroups.Load() + 1
	for i := range v.slots {
		v.slots[i].forget(group)
	}
}

func (s *versionSlot) forget(group uint64) {
	s.writtenBy = group
	s.version.Store(Absent)
}

// noteWritten caches the versions that a group of batches has left behind. Other goroutines use the cache
// meanwhile. So noteWritten first works out each slot's final version, and never stores, even for a
// moment, a version that a later batch of the group has replaced.
func (v *versionCache) noteWritten(batches []*Batch, stored []bool) {
	final := map[*versionSlot]Version{}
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
