// Package membership decides who belongs to a cluster, and whether this node is fit to serve. It is built
// on package replica, which runs Raft.
//
// There are two lists of nodes. The members are Raft's configuration, and change only when an operator
// adds or removes a node. The roster lists those members that are running and can take work now.
//
// Where to start reading:
//
//	founding.go  how an empty node founds or joins a cluster
//	members.go   how members are added and removed
//	roster.go    how a node gets on and off the roster
//	health.go    when a node is ready, and when it steps aside
//	survey.go    how nodes compare themselves: their clocks (clock.go) and settings (settings.go)
//	uncallable.go  what happens when followers hear their leader, but cannot call it
//	upgrade.go   how the cluster moves to a new data format, and format1.go how it leaves format 1
package membership

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"tipstack/internal/periodic"
	"tipstack/persistence/internal/disk"
	"tipstack/persistence/internal/replica"
)

// Store is what this package needs of the cluster's data.
type Store interface {
	// HasAccounts reports whether anybody has registered.
	HasAccounts() (bool, error)
	// CheckSpace returns an error while the disk is nearly full.
	CheckSpace() error

	// Roster returns this node's copy of the roster, and the version of that copy.
	Roster() (Roster, uint64, error)
	// ReplaceRoster commits a new roster. It returns false if the roster is no longer at version.
	ReplaceRoster(roster Roster, version uint64) (bool, error)
	// WatchRoster signals changed, without blocking, whenever the roster may have changed.
	WatchRoster(changed chan<- struct{}) (cancel func())

	// RaiseFormat commits a new data format for the cluster, unless the cluster has already left from.
	RaiseFormat(from, to int) error

	// PrepareToFound makes this node's data that of a new cluster, at this program's format.
	PrepareToFound() error
	// PrepareToJoin drops all that ties this node's data to a place in some Raft log.
	PrepareToJoin() error
}

// Label is the file in the data folder that says which cluster the folder belongs to, and which format
// a program must know to open the folder.
type Label interface {
	// Cluster returns the cluster's id, or "".
	Cluster() string
	Format() int
	// SetMember ties the folder to a cluster and an address, and sets its format.
	SetMember(cluster, address string, format int) error
	// RaiseFormat sets the format, unless it is that high already.
	RaiseFormat(format int) error
}

// Config is what a Node needs.
type Config struct {
	Replica *replica.Replica
	Store   Store
	Label   Label
	Health  *disk.Health
	Log     *slog.Logger
	// Peers are the addresses to ask while this node has no Raft state, its own included.
	Peers []string
	// Version is the program's version, which the other nodes show to operators.
	Version string
	// Settings, if set, returns the settings that every member should share.
	Settings func() Settings
	// Now, if set, is the node's clock, which is then compared with those of the other members.
	Now func() time.Time
}

// Node is this node as a member of a cluster, or on its way to being one.
type Node struct {
	Config
	address string

	// obstacle is why Raft has not been started yet.
	obstacle atomic.Pointer[error]
	// established is set once most members have a vote. Before that, the founder of a new cluster would
	// be a majority by itself.
	established atomic.Bool
	// changing is held by the leader while it changes the members or raises the format.
	changing sync.Mutex
	// behind is why the cluster is not at this program's format.
	behind atomic.Pointer[error]

	listing    listing
	clock      clock
	diskFull   atomic.Bool
	lastSurvey atomic.Pointer[[]MemberStatus]
	missed     atomic.Pointer[missedLeader] // nil while the leader answers

	stopping context.Context
	chores   sync.WaitGroup
}

// New returns a node that does nothing before Start. Its background work ends when stopping does.
func New(stopping context.Context, c Config) *Node {
	return &Node{Config: c, address: c.Replica.Address, clock: clock{own: c.Now}, stopping: stopping}
}

// Start starts Raft on a member, and returns at once. If Raft has to wait for other nodes, that happens
// in the background.
func (n *Node) Start() error {
	isMember, err := n.Replica.HasState()
	if err != nil {
		return err
	}
	if !isMember {
		n.chores.Go(func() { n.keepTrying("not in a cluster yet", n.joinOrFound) })
	} else if err := n.resume(); err != nil {
		return err
	}
	n.every(healthCheckEvery, n.troubleReporter())
	return nil
}

// resume takes up the membership that the folder holds.
func (n *Node) resume() error {
	cluster := n.Label.Cluster()
	if cluster == "" {
		return errors.New("the data folder has Raft state, but its format.json does not say which cluster it is from: move the folder aside, keep it, and start this node on a new one")
	}
	if err := n.Replica.Resume(cluster); err != nil {
		return err
	}
	if n.Label.Format() >= disk.OldestClusterFormat {
		return n.startRaft(n.Replica.Start)
	}
	servers, err := n.Replica.StoredServers()
	if err == nil {
		n.chores.Go(func() { n.keepTrying("not serving yet", func() error { return n.leaveFormat1(servers) }) })
	}
	return err
}

// keepTrying repeats an attempt to start Raft until it succeeds or the node stops. It logs each new reason
// for a failure once.
func (n *Node) keepTrying(message string, attempt func() error) {
	var logged string
	for {
		err := attempt()
		if err == nil {
			return
		}
		if err.Error() != logged {
			logged = err.Error()
			n.obstacle.Store(&err)
			n.Log.Warn(message, "why", logged)
		}
		select {
		case <-n.stopping.Done():
			return
		case <-time.After(200 * time.Millisecond):
		}
	}
}

// startRaft calls start, and then begins the chores that need Raft.
func (n *Node) startRaft(start func() error) error {
	if err := start(); err != nil {
		return err
	}
	n.noteEstablished()
	n.chores.Go(func() { n.Replica.WatchHeartbeats(isSilent, n.dropFromRoster) })
	n.every(5*rosterCheckEvery, func() { n.dropFromRoster("") })
	return nil
}

func (n *Node) noteEstablished() {
	if n.established.Load() {
		return
	}
	if servers := n.Replica.Servers(); len(servers.Voters()) > len(servers)/2 {
		n.established.Store(true)
	}
}

// Serve keeps this node on the roster whenever it has caught up, and calls onRoster with every new
// roster. Call it once, when the node can take work.
func (n *Node) Serve(onRoster func(Roster)) {
	n.chores.Go(func() { n.followRoster(onRoster) })
	n.every(rosterCheckEvery, n.enlist)
	n.every(healthCheckEvery, n.surveyor())
	n.every(healthCheckEvery, n.checkSpace)
	n.every(2*time.Second, n.MajorityReporter())
}

func (n *Node) every(interval time.Duration, chore func()) {
	n.chores.Go(func() { periodic.Run(n.stopping, interval, chore) })
}

// Wait returns once the background work has ended.
func (n *Node) Wait() { n.chores.Wait() }
