// Package actors runs the service's rules. Every account and every creator is an actor that takes one message at a
// time. An actor answers only after the store has committed the message's changes, and has confirmed that the state
// that the answer came from was current.
//
// To follow a message, read ask.go, partition.go and entity.go, in that order. The glossary in docs/architecture.md
// explains this project's own words.
package actors

import (
	"cmp"
	"context"
	"hash/fnv"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"tipstack/actors/delivery"
	"tipstack/actors/internal/placement"
	"tipstack/actors/turn"
	"tipstack/actors/watcher"
	"tipstack/internal/mail"
	"tipstack/internal/periodic"
	"tipstack/internal/ratelimit"
	"tipstack/internal/solana"
	"tipstack/internal/token"
	"tipstack/internal/webhook"
	"tipstack/persistence"
)

// Config holds the dependencies and settings of a System. A zero duration or count takes its default.
type Config struct {
	Store  persistence.Store
	Mailer mail.Mailer
	Tokens *token.Issuer
	// Chain is nil when payments are not set up.
	Chain *solana.Client
	Log   *slog.Logger
	// Now is the clock that the rules use. Timeouts and idleness use real time.
	Now func() time.Time
	// SDKTokenTTL is how long an SDK token works.
	SDKTokenTTL time.Duration
	// IntentLimit limits how fast one SDK token may open intents. Nil means no limit.
	IntentLimit *ratelimit.Limiter
	// MaxUnpaid is how many watched, unpaid payments one client IP address may have. 0 means no limit.
	MaxUnpaid int
	// WatchPace is how often the chain is asked about a payment while a client waits for it.
	WatchPace time.Duration
	// Webhooks says where webhooks may go.
	Webhooks webhook.Policy
	// FrontEnds are the origins besides the public URL whose pages may use passkeys.
	FrontEnds []string
	// Patience is the timeout for the answer to a message.
	Patience time.Duration
	// IdleAfter is how long an unused actor stays in memory.
	IdleAfter time.Duration
	// MaxLive is how many account and creator actors may be in memory at once.
	MaxLive int
}

// System is one node's actors.
type System struct {
	Config
	env        turn.Env
	actors     *actor.ActorSystem
	partitions [placement.PartitionCount]*actor.PID
	dispatcher *workerPool
	remote     *remoteClient    // nil on a node that runs alone
	watcher    *watcher.Watcher // nil without a chain
	startedAt  time.Time        // by Now; set with watcher
	delivery   *delivery.Worker
	lockouts   atomic.Uint64
	asking     atomic.Int64 // messages that wait for an answer
	live       atomic.Int64 // account and creator actors in memory

	stop       context.CancelFunc
	background sync.WaitGroup
}

// Start runs the actors of a node that runs alone.
func Start(c Config) *System {
	s := newSystem(c)
	s.run()
	return s
}

func newSystem(c Config) *System {
	c.SDKTokenTTL = cmp.Or(c.SDKTokenTTL, 30*time.Minute)
	c.Patience = cmp.Or(c.Patience, 5*time.Second)
	c.IdleAfter = cmp.Or(c.IdleAfter, 2*time.Minute)
	c.WatchPace = cmp.Or(c.WatchPace, 2*time.Second)
	c.MaxLive = cmp.Or(c.MaxLive, 8192)
	s := &System{
		Config: c,
		env:    turn.Env{Records: c.Store, Tokens: c.Tokens, SDKTokenTTL: c.SDKTokenTTL, IntentLimit: c.IntentLimit, MailReady: c.Mailer.Ready},
		actors: actor.NewActorSystem(actor.WithLoggerFactory(func(*actor.ActorSystem) *slog.Logger {
			return slog.New(libraryLog{c.Log.Handler()})
		})),
	}
	s.env.MayWatch = s.mayWatch
	s.setUpPasskeys()
	return s
}

// run spawns the partitions, and starts the background work: deliveries, watching payments, stopping idle actors and
// sweeping the store.
func (s *System) run() {
	var ctx context.Context
	ctx, s.stop = context.WithCancel(context.Background())
	s.dispatcher = &workerPool{work: make(chan func()), stopped: ctx.Done()}
	s.startDelivery(ctx)
	if s.Chain != nil {
		s.setUpWatcher()
	}
	props := actor.PropsFromProducer(func() actor.Actor { return newPartition(s) },
		actor.WithSupervisor(actor.NewRestartingStrategy()), actor.WithDispatcher(inlineDispatcher))
	for n := range s.partitions {
		s.partitions[n], _ = s.actors.Root.SpawnNamed(props, placement.PartitionName(n)) // the names are distinct
	}
	s.runEvery(ctx, s.IdleAfter/idleTicks, func() {
		for _, pid := range s.partitions {
			s.actors.Root.Send(pid, tick{})
		}
	})
	s.background.Go(s.delivery.Run)
	if s.watcher != nil { // only now, since it reports to the partitions
		s.background.Go(func() { s.watcher.Run(ctx) })
	}
	s.runEvery(ctx, sweepEvery, s.sweeper())
}

// format is the newest data format that may be written.
func (s *System) format() int {
	if s.remote == nil {
		return persistence.Format
	}
	return s.remote.replica.ClusterFormat()
}

// owns reports whether this node is a partition's owner, and so does the partition's background work.
func (s *System) owns(partition int) bool {
	return s.remote == nil || s.outOfService() == nil && s.remote.owner(partition) == nil
}

func (s *System) runEvery(ctx context.Context, interval time.Duration, task func()) {
	s.background.Go(func() { periodic.Run(ctx, interval, task) })
}

// Live is the number of account and creator actors in memory.
func (s *System) Live() int { return int(s.live.Load()) }

// Lockouts is the number of locks that wrong codes have caused on this node since it started.
func (s *System) Lockouts() uint64 { return s.lockouts.Load() }

// Stop ends every actor. Call it when no more messages are being sent, before closing the store.
func (s *System) Stop() {
	s.stop()
	s.background.Wait()
	for _, pid := range s.partitions {
		_ = s.actors.Root.PoisonFuture(pid).Wait() // times out only on an actor stuck in a failed disk
	}
	if s.remote != nil {
		s.remote.cluster.Remote.Shutdown(false) // a graceful shutdown races with late answers, and Drain has already handed over the work
	}
	s.actors.Shutdown()
}

// partitionOf is the partition of an account's email or a creator's id. It must be the same on every node.
func partitionOf(id string) int {
	h := fnv.New32a()
	h.Write([]byte(id))
	return int(h.Sum32() >> 8 % placement.PartitionCount)
}
