// Package actors runs the service's rules. Every account and every creator is an actor that takes
// one message at a time, and answers it only once the store has committed what the answer rests on.
package actors

import (
	"cmp"
	"context"
	"hash/fnv"
	"log/slog"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"tipstack/actors/delivery"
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

// partitionCount is the same on every node of a cluster.
const partitionCount = 64

// Config is what the actors work with. Zero durations and counts take their defaults.
type Config struct {
	Store  persistence.Store
	Mailer mail.Mailer
	Tokens *token.Issuer
	// Chain is nil when payments are not set up.
	Chain *solana.Client
	Log   *slog.Logger
	// Now is the clock of the rules. Timeouts and idleness go by real time.
	Now         func() time.Time
	SDKTokenTTL time.Duration
	// IntentLimit bounds the intents of one SDK token; nil is no limit.
	IntentLimit *ratelimit.Limiter
	// MaxUnpaid bounds the unpaid watches that one client's address has opened; 0 is no limit.
	MaxUnpaid int
	// WatchPace is how often the chain is asked about a payment that somebody waits for.
	WatchPace time.Duration
	// Webhooks says where webhooks may go.
	Webhooks webhook.Policy
	// FrontEnds are the origins besides the public URL whose pages may use passkeys.
	FrontEnds []string
	// Patience is how long a message may wait for its answer.
	Patience time.Duration
	// IdleAfter is how long an unused actor stays in memory; MaxLive is how many may.
	IdleAfter time.Duration
	MaxLive   int
}

// System is one node's actors.
type System struct {
	Config
	env        turn.Env
	actors     *actor.ActorSystem
	partitions [partitionCount]*actor.PID
	dispatcher *workerPool
	courier    *courier         // nil on a node that runs alone
	watcher    *watcher.Watcher // nil without a chain
	delivery   *delivery.Worker
	lockouts   atomic.Uint64
	asking     atomic.Int64 // messages that wait for an answer
	live       atomic.Int64 // entity actors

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

// run spawns the partitions and the chores that watch payments, stop idle actors and sweep the store.
func (s *System) run() {
	var ctx context.Context
	ctx, s.stop = context.WithCancel(context.Background())
	s.dispatcher = &workerPool{work: make(chan func()), stopped: ctx.Done()}
	s.startDelivery(ctx)
	if s.Chain != nil {
		s.startWatcher(ctx)
	}
	props := actor.PropsFromProducer(func() actor.Actor { return newPartition(s) },
		actor.WithSupervisor(actor.NewRestartingStrategy()), actor.WithDispatcher(inline))
	for n := range s.partitions {
		s.partitions[n], _ = s.actors.Root.SpawnNamed(props, partitionName(n)) // the names are distinct
	}
	s.every(ctx, s.IdleAfter/idleTicks, func() {
		for _, pid := range s.partitions {
			s.actors.Root.Send(pid, tick{})
		}
	})
	s.background.Go(s.delivery.Run)
	s.every(ctx, sweepEvery, s.sweeper())
}

// format is the newest data format that may be written.
func (s *System) format() int {
	if s.courier == nil {
		return persistence.Format
	}
	return s.courier.replica.ClusterFormat()
}

// owns reports whether a partition's messages are served on this node.
func (s *System) owns(partition int) bool {
	return s.courier == nil || s.outOfService() == nil && s.courier.owner(partition) == nil
}

func (s *System) every(ctx context.Context, interval time.Duration, chore func()) {
	s.background.Go(func() { periodic.Run(ctx, interval, chore) })
}

// Live is the number of account and creator actors in memory.
func (s *System) Live() int { return int(s.live.Load()) }

// Lockouts is the number of accounts that this node has locked.
func (s *System) Lockouts() uint64 { return s.lockouts.Load() }

// Stop ends every actor. Call it when no more messages are being sent, before closing the store.
func (s *System) Stop() {
	s.stop()
	s.background.Wait()
	for _, pid := range s.partitions {
		_ = s.actors.Root.PoisonFuture(pid).Wait() // times out only on an actor stuck in a failed disk
	}
	if s.courier != nil {
		s.courier.cluster.Remote.Shutdown(false) // the graceful way races with late answers, and Drain has done its job
	}
	s.actors.Shutdown()
}

func partitionName(n int) string { return "partition-" + strconv.Itoa(n) }

func partitionOf(id string) int {
	h := fnv.New32a()
	h.Write([]byte(id))
	return int(h.Sum32() >> 8 % partitionCount)
}
