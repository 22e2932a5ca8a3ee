package persistence

import (
	"cmp"
	"slices"
	"time"
)

// Local is the Store of a node that runs alone. A batch is done when Pebble has synced it.
type Local struct {
	*database
	queue *queue
}

// OpenLocal opens the store in o.Dir, and makes it if there is none.
func OpenLocal(o Options) (*Local, error) {
	d, err := openDatabase(o, tuneStore)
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
	stored, err := s.apply(batches, true)
	s.answer(group, started, stored, err)
}

// Commit implements Store. A batch that only checks versions is answered at once if they are all cached.
func (s *Local) Commit(b *Batch, done func(error)) {
	unconfirmed := func(c *Check) bool { return !s.versions.confirms(c) }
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
	return s.close()
}
