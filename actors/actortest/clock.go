package actortest

import (
	"bytes"
	"sync/atomic"
	"time"

	"tipstack/persistence"
)

// Clock measures a test's progress in two ways: by a time that moves only in Advance, and by the
// turns that the actors have taken.
type Clock struct {
	ms atomic.Int64
	// Turns counts the turns that have reached their commit. An account's turn that its creator
	// commits counts as one.
	Turns atomic.Int64
	// PanicOnce makes the next turn panic, after its rule has run and before anything is stored.
	PanicOnce atomic.Bool
}

func (c *Clock) now() time.Time { return time.UnixMilli(c.ms.Load()) }

// Advance moves the time by d, which may be negative.
func (c *Clock) Advance(d time.Duration) { c.ms.Add(d.Milliseconds()) }

func (c *Clock) countTurn() {
	if c.PanicOnce.Swap(false) {
		panic("the clock broke")
	}
	c.Turns.Add(1)
}

// turnCountingStore is a real store that reports each turn to a Clock. Every turn ends in a commit whose
// first check is of the actor's snapshot. The delivery worker and the sweeper check no snapshot.
type turnCountingStore struct {
	*persistence.Local
	clock *Clock
}

func (s turnCountingStore) Commit(b *persistence.Batch, done func(error)) {
	if len(b.Checks) > 0 && isSnapshotKey(b.Checks[0].Key) {
		s.clock.countTurn()
	}
	s.Local.Commit(b, done)
}

func isSnapshotKey(key persistence.Key) bool {
	return bytes.HasPrefix(key, persistence.Accounts.From) || bytes.HasPrefix(key, persistence.Creators.From)
}
