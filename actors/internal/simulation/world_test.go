package simulation

import (
	"fmt"
	"math"
	"math/rand/v2"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"tipstack/actors/pb"
	"tipstack/persistence"
)

const day = 24 * time.Hour

// dice makes the random choices of one character of the story. Each has its own, so that the order in
// which goroutines run changes no choice.
type dice struct{ *rand.Rand }

func (d dice) fork() dice { return dice{rand.New(rand.NewPCG(d.Uint64(), d.Uint64()))} }

func (d dice) chance(percent int) bool { return d.IntN(100) < percent }

// duration is as likely to be seconds as minutes or hours, within its bounds.
func (d dice) duration(least, most time.Duration) time.Duration {
	return time.Duration(float64(least) * math.Pow(float64(most)/float64(least), d.Float64()))
}

func pick[T any](d dice, from ...T) T { return from[d.IntN(len(from))] }

type creatorAccount struct {
	id     string
	wallet wallet
}

// world is one run: the chain, its providers, the service, and what has truly happened.
type world struct {
	t         *testing.T
	providers []*provider
	indexLag  time.Duration
	// probedFor is how long the client's probes run. Payments must not depend on them, and they would take
	// most of a run's time.
	probedFor time.Duration
	creators  []*creatorAccount
	// truthAt is when one provider is free of faults for good.
	truthAt    time.Time
	characters sync.WaitGroup

	mu    sync.Mutex
	chain *chain
	node  *node
	// restoredTo is the time of the backup that was restored, and restoredAt when. Both are zero without a restore.
	restoredTo, restoredAt time.Time
	// idsBeforeRestore has the id of each tip that the restore undid, by signature.
	idsBeforeRestore map[string]string
	intents          []*intent
	// sweptWhole has the payments whose exact amount left the wallet in its next transaction.
	sweptWhole map[*transaction]bool
	// shown has the times at which the service was told of a transaction, and firstRead when it was first given its content.
	shown     map[*transaction][]time.Time
	firstRead map[*transaction]time.Time
	// watchEnded has the time at which each intent's watch ended.
	watchEnded sync.Map
	calls      int

	storyMu sync.Mutex
	story   []string
}

func newWorld(t *testing.T, d dice) *world {
	w := &world{
		t: t, chain: newChain(pick(d, 0, 13*time.Second)), indexLag: pick(d, 0, 500*time.Millisecond, 2*time.Second),
		sweptWhole: map[*transaction]bool{}, shown: map[*transaction][]time.Time{}, firstRead: map[*transaction]time.Time{},
	}
	own := d.fork()
	w.planFaults(own)
	w.probedFor = pick(own, 0, 0, 2*time.Minute, 15*time.Minute)
	w.node = w.startNode(&store{records: map[string]*persistence.Op{}})
	for n := range 2 {
		c := &creatorAccount{id: fmt.Sprint("creator-", n), wallet: w.stranger()}
		_, err := w.node.ask(asOwner(c), &pb.Listing{Name: "Ann", Wallet: c.wallet.String()})
		require.NoError(t, err)
		w.creators = append(w.creators, c)
	}
	return w
}

// asOwner addresses a creator as its account does.
func asOwner(c *creatorAccount) *pb.Envelope {
	return &pb.Envelope{Id: c.id, Carried: new(persistence.Batch)}
}

// planFaults gives each provider a few. They begin while people pay, or about when watches end.
// One provider mends. Each of the others may stay broken for good.
func (w *world) planFaults(d dice) {
	began := w.chain.began
	w.truthAt = began
	count := pick(d, 1, 1, 2, 2, 3)
	mends := d.IntN(count)
	for n := range count {
		p := new(provider)
		for range 1 + d.IntN(6) {
			f := fault{kind: pick(d, faultKinds...), from: began.Add(d.duration(time.Second, 10*time.Minute)), salt: d.Uint64()}
			if d.chance(15) {
				f.from = began.Add(day + d.duration(10*time.Minute, 3*time.Hour))
			}
			f.until = f.from.Add(pick(d, d.duration(5*time.Second, time.Hour), d.duration(time.Minute, day), d.duration(12*time.Hour, 4*day)))
			switch f.kind {
			case behind:
				f.amount = d.duration(2*time.Second, time.Hour)
			case indexBehind:
				f.amount = d.duration(5*time.Second, 3*day)
			case prunes:
				f.amount = d.duration(10*time.Second, day)
			case answersNull:
				f.method = pick(d, "", transactionMethod, statusMethod)
			case fails, throttles:
				f.method = pick(d, "", "", accountsMethod, listMethod, transactionMethod, statusMethod)
			}
			if n != mends && d.chance(20) {
				f.until = began.Add(1000 * day)
			}
			if n == mends && f.until.After(w.truthAt) {
				w.truthAt = f.until
			}
			p.faults = append(p.faults, f)
			w.note("provider %d %s", n+1, f.describe(began))
		}
		w.providers = append(w.providers, p)
	}
}

// note adds a line to the story, which is printed if the run fails.
func (w *world) note(format string, args ...any) {
	w.storyMu.Lock()
	defer w.storyMu.Unlock()
	w.story = append(w.story, fmt.Sprintf("%14s  ", time.Since(w.chain.began).Round(time.Millisecond))+fmt.Sprintf(format, args...))
}

func (w *world) locked(f func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	f()
}

// current is the node that runs, or that ran last.
func (w *world) current() (n *node) {
	w.locked(func() { n = w.node })
	return n
}

// operate kills and starts the node a few times. One of the starts may be from a backup.
func (w *world) operate(d dice) {
	restores := d.chance(25)
	for range pick(d, 0, 1, 1, 2, 3) {
		time.Sleep(pick(d, d.duration(10*time.Second, 10*time.Minute), d.duration(10*time.Second, 30*time.Hour)))
		old := w.current()
		records, backedUpAt := old.store, time.Now()
		if restores {
			records = old.store.backup()
			w.note("backed up")
			time.Sleep(d.duration(10*time.Second, 10*time.Minute))
		}
		old.kill()
		w.note("killed")
		time.Sleep(pick(d, d.duration(time.Second, time.Minute), d.duration(time.Second, time.Minute), d.duration(time.Hour, 3*day)))
		w.locked(func() {
			if restores {
				w.restoredTo, w.restoredAt, w.idsBeforeRestore = backedUpAt, time.Now(), map[string]string{}
				clear(w.firstRead)
				for _, c := range w.creators {
					for _, tip := range all[pb.Tip](old.store, persistence.TipsAfter(c.id, 0)) {
						w.idsBeforeRestore[tip.Signature] = tip.Id
					}
				}
			}
			w.node = w.startNode(records)
		})
		w.note("started, from the backup: %t", restores)
		restores = false
	}
}
