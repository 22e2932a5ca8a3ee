package membership

import (
	"crypto/rand"
	"errors"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

// The roster is a record in the store that lists the members which can take work now. The partitions of
// the actors are divided among them. Only availability depends on the roster: whatever a node believes
// about it, the version check decides what is stored and what is answered.
const (
	rosterCheckEvery = 100 * time.Millisecond
	// silentAfter is how long a member may fail Raft's heartbeats before the leader drops it from the roster.
	silentAfter = 600 * time.Millisecond
	// For newLeaderFor after an election, one failed heartbeat is enough. The member that fails it is most
	// likely the old leader, which has already been silent for the whole election.
	newLeaderFor = 2 * time.Second
	// settleTime is how long a newly listed node waits before it is ready, so that the others have read
	// the new roster.
	settleTime = 3 * rosterCheckEvery
)

// RosterEntry is one member on the roster.
type RosterEntry struct {
	Address string
	// ID is new each time the member returns to the roster.
	ID string
	// Draining is set for a member that is about to stop, or is sick. Such a member takes no partitions.
	Draining bool
}

// Roster lists the live members, in order of address.
type Roster []RosterEntry

func (r Roster) index(address string) int {
	return slices.IndexFunc(r, func(m RosterEntry) bool { return m.Address == address })
}

// takesWork reports whether a member is listed and not draining.
func (r Roster) takesWork(address string) bool {
	i := r.index(address)
	return i >= 0 && !r[i].Draining
}

// withActive returns a copy of the roster in which a member is listed and not draining.
func (r Roster) withActive(address string) Roster {
	r = slices.Clone(r)
	if i := r.index(address); i >= 0 {
		r[i].Draining = false
		return r
	}
	r = append(r, RosterEntry{Address: address, ID: rand.Text()})
	slices.SortFunc(r, func(a, b RosterEntry) int { return strings.Compare(a.Address, b.Address) })
	return r
}

// withDraining returns a copy of the roster in which a member is draining, if it is listed at all.
func (r Roster) withDraining(address string) Roster {
	r = slices.Clone(r)
	if i := r.index(address); i >= 0 {
		r[i].Draining = true
	}
	return r
}

// listing is this node's own standing on the roster.
type listing struct {
	mu       sync.Mutex                // held by enlist and by Drain, so that enlist cannot undo a drain
	drained  bool                      // Drain has been called
	caughtUp atomic.Bool               // the node has applied the whole log since it last lost touch
	listedAt atomic.Pointer[time.Time] // nil while the roster gives this node no partitions
	// leaveAskedAt is when the node was last told that it is about to be removed, or nil.
	leaveAskedAt atomic.Pointer[time.Time]
}

// followRoster calls onRoster with each new roster as soon as this node has applied it.
func (n *Node) followRoster(onRoster func(Roster)) {
	changed := make(chan struct{}, 1)
	defer n.Store.WatchRoster(changed)()
	var seen uint64
	for n.stopping.Err() == nil {
		if roster, version, err := n.Store.Roster(); err == nil && version != seen {
			seen = version
			onRoster(roster)
			if roster.takesWork(n.address) {
				n.listing.listedAt.CompareAndSwap(nil, new(time.Now()))
			} else {
				n.listing.listedAt.Store(nil)
			}
		}
		select {
		case <-changed:
		case <-n.stopping.Done():
		}
	}
}

// editRoster commits the roster that edit returns, if that differs from the present one. edit must not
// change its argument. It is called again if another node has changed the roster meanwhile.
func (n *Node) editRoster(edit func(Roster) Roster) error {
	for {
		roster, version, err := n.Store.Roster()
		if err != nil {
			return err
		}
		edited := edit(roster)
		if slices.Equal(edited, roster) {
			return nil
		}
		if replaced, err := n.Store.ReplaceRoster(edited, version); replaced || err != nil {
			return err
		}
	}
}

// enlist is the chore that gets this node its vote and its place on the roster, once the node has caught
// up. It has a sick or leaving node step aside instead. Whatever fails is tried again at the next run.
func (n *Node) enlist() {
	n.listing.mu.Lock()
	defer n.listing.mu.Unlock()
	if !n.Replica.Started() || n.listing.drained {
		return
	}
	n.noteEstablished()
	if !n.Replica.InTouch() {
		n.listing.caughtUp.Store(false)
		return
	}
	member, voter := n.Replica.Servers().Find(n.address)
	trouble := n.Trouble()
	if !member {
		n.listing.leaveAskedAt.Store(nil) // it may be added again at once
	}
	if n.leaderTrouble() != nil { // all that follows needs a call to the leader
		return
	}
	if voter && (n.leaving() || trouble != nil && !errors.Is(trouble, errClockUnchecked)) {
		_ = n.stepAside()
		return
	}
	if enlisted := voter && n.listing.listedAt.Load() != nil && n.listing.caughtUp.Load(); enlisted || !member {
		return
	}
	if n.Replica.AwaitCurrent() != nil {
		return
	}
	n.listing.caughtUp.Store(true)
	if !voter && n.requestChange(promoteMember, n.address) != nil {
		return
	}
	if trouble == nil {
		_ = n.editRoster(func(roster Roster) Roster { return roster.withActive(n.address) })
	}
}

// isSilent decides whether a member that has failed a heartbeat is to be dropped from the roster.
func isSilent(unheardFor, leadingFor time.Duration) bool {
	return unheardFor > silentAfter || leadingFor < newLeaderFor
}

// dropFromRoster has the leader drop the members that no longer vote, and also silent, unless that is "".
// After a failure, the next periodic run or failed heartbeat tries again.
func (n *Node) dropFromRoster(silent string) {
	if !n.Replica.Leads() {
		return
	}
	_ = n.editRoster(func(roster Roster) Roster {
		voters := n.Replica.Servers().Voters()
		return slices.DeleteFunc(slices.Clone(roster), func(m RosterEntry) bool {
			return m.Address == silent || !slices.Contains(voters, m.Address)
		})
	})
}
