package persistence

import (
	"cmp"
	"slices"
	"sync"
	"time"

	"google.golang.org/protobuf/proto"
)

// Local is the Store of a node that runs alone: a batch is done when Pebble has synced it.
type Local struct {
	*database
	queue *queue
	// writing is held from before a group can be read until it is synced.
	writing sync.RWMutex
}

// OpenLocal opens the store in o.Dir, making it if need be.
func OpenLocal(o Options) (*Local, error) {
	d, err := openDatabase(o)
	if err != nil {
		return nil, err
	}
	s := &Local{database: d}
	s.queue = startQueue(s.commitGroup)
	return s, nil
}

func (s *Local) commitGroup(group []pending) {
	started := time.Now()
	group, batches := s.admit(group)
	s.writing.Lock()
	stored, err := s.apply(batches, true)
	s.writing.Unlock()
	s.answer(group, started, stored, err)
}

// Get notes a version that it reads between two groups. That one is synced and current, so the
// check which follows the read needs no read of its own.
func (s *Local) Get(key Key, into proto.Message) (Version, error) {
	if !s.writing.TryRLock() {
		return s.database.Get(key, into)
	}
	defer s.writing.RUnlock()
	version, err := s.database.Get(key, into)
	if err == nil && version != Absent {
		s.current.slot(key).Store(version)
	}
	return version, err
}

func (s *Local) Commit(b *Batch, done func(error)) {
	unconfirmed := func(c *Check) bool { return !s.current.confirms(c) }
	if len(b.Ops) == 0 && !slices.ContainsFunc(b.Checks, unconfirmed) {
		done(s.Err())
		return
	}
	s.queue.add(b, done)
}

// Ready returns nil while the store takes writes.
func (s *Local) Ready() error { return cmp.Or(s.Err(), s.CheckSpace()) }

// Close answers the batches that are waiting and releases the folder.
func (s *Local) Close() error {
	s.queue.close()
	s.writing.Lock() // so that no read notes a version after the store has forgotten them
	defer s.writing.Unlock()
	return s.close()
}
