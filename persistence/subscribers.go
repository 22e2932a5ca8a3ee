package persistence

import "sync"

// Signaller is a Store that can notify callers of changes.
type Signaller interface {
	// Subscribe sends on changed after each write of key, until cancel is called. A send that would
	// block is skipped, so changed should have a buffer of one.
	Subscribe(key Key, changed chan<- struct{}) (cancel func())
}

type subscribers struct {
	mu    sync.RWMutex
	byKey map[string]map[chan<- struct{}]bool
}

// Subscribe implements Signaller.
func (d *database) Subscribe(key Key, changed chan<- struct{}) (cancel func()) {
	s, name := &d.subscribers, string(key)
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.byKey == nil {
		s.byKey = map[string]map[chan<- struct{}]bool{}
	}
	if s.byKey[name] == nil {
		s.byKey[name] = map[chan<- struct{}]bool{}
	}
	s.byKey[name][changed] = true
	return func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		if delete(s.byKey[name], changed); len(s.byKey[name]) == 0 {
			delete(s.byKey, name)
		}
	}
}

// signal wakes the subscribers of the keys that the stored batches have written.
func (s *subscribers) signal(batches []*Batch, stored []bool) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	for i := 0; i < len(batches) && len(s.byKey) > 0; i++ {
		for _, op := range batches[i].Ops {
			if stored[i] {
				wake(s.byKey[string(op.Key)])
			}
		}
	}
}

// signalAll wakes every subscriber. It is for when any record may have changed, as after a Raft snapshot.
func (s *subscribers) signalAll() {
	s.mu.RLock()
	defer s.mu.RUnlock()
	for _, ofKey := range s.byKey {
		wake(ofKey)
	}
}

func wake(all map[chan<- struct{}]bool) {
	for changed := range all {
		select {
		case changed <- struct{}{}:
		default:
		}
	}
}
