package membership

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"tipstack/persistence/internal/disk"
	"tipstack/persistence/internal/replica"
)

// A sick node steps aside by itself, and comes back when it is well:
//
//	its disk hangs           it falls silent in Raft, and serves nothing
//	its clock is off         it gives up its leadership and partitions, and serves nothing
//	its disk is nearly full  it gives up its leadership and partitions, and serves what needs no room
//	it cannot call the leader  the leader takes its partitions, or hands over: see uncallable.go
//	its disk fails           it exits
const healthCheckEvery = 250 * time.Millisecond

var (
	errCatchingUp = errors.New("this node is catching up with its cluster, or was removed from it")
	errLeaving    = errors.New("this node is being removed from its cluster")
)

// notYet says why a node that is still starting has no majority. It is a replica.ErrNoMajority in other words.
type notYet string

func (why notYet) Error() string { return string(why) }

func (notYet) Unwrap() error { return replica.ErrNoMajority }

// Reachable returns replica.ErrNoMajority when a commit is not worth trying. It never blocks.
func (n *Node) Reachable() error {
	if !n.established.Load() || n.CheckFormat() != nil || !n.Replica.InTouch() {
		return replica.ErrNoMajority
	}
	return nil
}

// Unfit says why this node must serve no request, or returns nil. It never blocks.
func (n *Node) Unfit() error { return cmp.Or(n.Health.Trouble(), n.clock.trouble(), n.CheckFormat()) }

// Trouble says what is wrong with this node's disk, its clock or its calls to the leader, or returns nil. A
// node in trouble takes no partitions. It never blocks.
func (n *Node) Trouble() error {
	if err := cmp.Or(n.Health.Trouble(), n.leaderTrouble(), n.clock.trouble()); err != nil || !n.diskFull.Load() {
		return err
	}
	return disk.ErrFull
}

// Ready returns nil when this node holds partitions, has caught up, and both hears from a leader and can
// call it. It sends no message and writes nothing.
func (n *Node) Ready() error {
	if err := n.Trouble(); err != nil && !errors.Is(err, errClockUnchecked) {
		return fmt.Errorf("this node has stepped aside: %w", err)
	}
	if err := n.Reachable(); err != nil {
		if why := n.stillStarting(); why != "" {
			return why
		}
		return fmt.Errorf("%w, or was removed from it", err)
	}
	if n.lacksMajorityAfterFork() {
		return replica.ErrNoMajority
	}
	if n.leaving() {
		return errLeaving
	}
	// The roster alone is not enough: a leader that has removed itself is sent no later roster.
	_, voter := n.Replica.Servers().Find(n.address)
	listedAt := n.listing.listedAt.Load()
	if !voter || listedAt == nil || time.Since(*listedAt) < settleTime || !n.listing.caughtUp.Load() || n.Unfit() != nil {
		return errCatchingUp
	}
	return nil
}

// lacksMajorityAfterFork reports whether this node reaches a majority only by counting members with another history.
// Those still vote, so this node can win one election after another, and yet commit nothing.
func (n *Node) lacksMajorityAfterFork() bool {
	voters, forked := n.Replica.Servers().Voters(), false
	sameSide := len(voters)
	for _, other := range n.Replica.Comparisons() {
		differs := other.Verdict == replica.Differs
		if forked = forked || differs; slices.Contains(voters, other.Address) && (differs || !n.Hears(other.Address)) {
			sameSide--
		}
	}
	return forked && sameSide <= len(voters)/2
}

// stillStarting says what a starting node waits for. It returns "" once the lack of a majority would be
// a fault.
func (n *Node) stillStarting() notYet {
	switch started := n.Replica.Started(); {
	case !started && n.Replica.Cluster() != "":
		return notYet(n.whyNotStarted().Error())
	case !started:
		return "this node is not in a cluster yet, and `tipstack cluster status` says what it waits for"
	case n.Replica.ReceivingSnapshot():
		return "this node is receiving a copy of its cluster's data"
	case !n.Replica.InTouch():
		return ""
	case !n.established.Load():
		return "this node waits for a copy of the data, or in a new cluster for most members to have theirs"
	case n.CheckFormat() != nil:
		return errOldFormat
	}
	return ""
}

// whyNotStarted says why Raft has not been started yet.
func (n *Node) whyNotStarted() error {
	why := errors.New("it is asking its peers")
	if obstacle := n.obstacle.Load(); obstacle != nil {
		why = *obstacle
	}
	if n.Replica.Cluster() != "" {
		return fmt.Errorf("this node is not serving yet: %w", why)
	}
	return fmt.Errorf("this node is not in a cluster yet: %w", why)
}

// troubleReporter returns a chore that logs when this node falls sick, and when it is well again.
func (n *Node) troubleReporter() func() {
	var previous error
	return func() {
		trouble := n.Trouble()
		if errors.Is(trouble, errClockUnchecked) {
			return
		}
		if trouble != nil && previous == nil {
			n.Log.Error("this node steps aside", "why", trouble)
		} else if trouble == nil && previous != nil {
			n.Log.Info("this node is well again")
		}
		previous = trouble
	}
}

// MajorityReporter returns a chore that logs, in plainer words than Raft's, who leads and whether this
// node has lost its majority. A loss is reported only when two runs in a row see it, since an ordinary
// election is over sooner.
func (n *Node) MajorityReporter() func() {
	var lackedBefore, cutOff bool
	var leader string
	return func() {
		if !n.Replica.Started() {
			return
		}
		if now := n.Replica.Leader(); now != "" && now != leader {
			leader = now
			n.Log.Info("the cluster has a leader", "leader", leader)
		}
		wasCutOff, lacks := cutOff, n.Reachable() != nil && n.Health.Trouble() == nil && n.stillStarting() == ""
		lackedBefore, cutOff = lacks, lacks && lackedBefore
		if cutOff && !wasCutOff {
			n.Log.Error("this node hears from no leader and answers 503: a majority is down or out of reach, or this node was removed; " +
				"if the majority is lost for good, see `tipstack cluster recover`")
		} else if wasCutOff && !cutOff && n.Reachable() == nil {
			n.Log.Info("this node reaches a majority again")
		}
	}
}

func (n *Node) checkSpace() {
	defer n.Health.Track()() // a disk can hang on this question too
	n.diskFull.Store(n.Store.CheckSpace() != nil)
}

// Drain hands this node's partitions and its leadership to the others, for good, and reports whether
// that worked. The node goes on serving.
func (n *Node) Drain() bool {
	n.listing.mu.Lock()
	defer n.listing.mu.Unlock()
	n.listing.drained = true
	if n.Reachable() != nil {
		return false
	}
	err := n.stepAside()
	if err != nil {
		n.Log.Warn("the hand-over did not finish; the others will take over by themselves", "error", err)
	}
	return err == nil
}

// stepAside gives up this node's partitions, and then its leadership.
func (n *Node) stepAside() error {
	err := n.editRoster(func(roster Roster) Roster { return roster.withDraining(n.address) })
	if err == nil && n.Replica.Leads() {
		err = n.handOverLeadership()
	}
	return err
}

// handOverLeadership chooses a member that is not draining. Raft's own choice might be about to stop.
func (n *Node) handOverLeadership() error {
	roster, _, err := n.Store.Roster()
	if err != nil {
		return err
	}
	var staying []string
	for _, m := range roster {
		if !m.Draining && m.Address != n.address {
			staying = append(staying, m.Address)
		}
	}
	return n.transferToOneOf(staying)
}

// transferToOneOf tries the voters in turn, until this node no longer leads.
func (n *Node) transferToOneOf(voters []string) (err error) {
	for _, address := range voters {
		if err = n.Replica.TransferLeadership(address); err == nil || !n.Replica.Leads() {
			return nil
		}
	}
	return err
}
