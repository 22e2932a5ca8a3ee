//go:build cluster || upgrade

package cluster

import (
	"context"
	"flag"
	"fmt"
	"maps"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"tipstack/internal/poll"
	"tipstack/internal/solana/rpctest"
	"tipstack/test/internal/program"
)

var accountEvery = flag.Duration("pace", 700*time.Millisecond, "how often a load starts a new account; raise it to run several tests on one machine")

// The load is a stream of short-lived accounts. Several are in use at any moment, but each has few
// operations, which keeps the search of the linearizability checker small.
const (
	rounds     = 5
	roundEvery = 800 * time.Millisecond
	// guessableFor is well below a code's lifetime. The model assumes that a code never expires.
	guessableFor = 7 * time.Minute
)

// load sends requests to every node, whatever state it is in, and does not wait for a reply before it sends the next request.
type load struct {
	*history
	t       *testing.T
	cluster cluster
	// chain is the nodes' RPC server. With one, each account is a shop, whose lists are checked too.
	chain   *rpctest.Server
	stop    context.CancelFunc
	running sync.WaitGroup

	adding   sync.Mutex
	accounts []*account

	listing       sync.Map // the reads of lists that are under way
	tipsConfirmed atomic.Int64
}

func startLoad(t *testing.T, c cluster, chain *rpctest.Server) *load {
	ctx, stop := context.WithCancel(t.Context())
	l := &load{history: newHistory(), t: t, cluster: c, chain: chain, stop: stop}
	t.Cleanup(l.running.Wait)
	l.running.Go(func() {
		for number := 0; ctx.Err() == nil; number++ {
			l.running.Go(func() { l.useAccount(ctx, number) })
			time.Sleep(*accountEvery)
		}
	})
	return l
}

// useAccount makes an account and uses it. The number decides when the right code is tried, and whether and
// when credentials are revoked.
func (l *load) useAccount(ctx context.Context, number int) {
	node := func(i int) *node { return l.cluster[(number+i)%len(l.cluster)] }
	a, err := l.signUp(node(0))
	if err != nil {
		return // phase fails if too few get through
	}
	l.adding.Lock()
	l.accounts = append(l.accounts, a)
	l.adding.Unlock()

	rightFrom, revokeAt := []int{0, 1, 0, rounds - 1}[number%4], number%(rounds+2)
	for round := 0; round < rounds && ctx.Err() == nil; round++ {
		guess := guessWrong
		if round >= rightFrom {
			guess = guessRight
		}
		l.fire(node(round), a.writeName(fmt.Sprint("Name ", round)))
		if round == revokeAt {
			l.running.Go(func() { l.sendThenList(node(1), a, a.endKey()) })
			l.running.Go(func() { l.sendThenList(node(2), a, a.endSpareSession()) })
		}
		if a.shop != nil {
			l.running.Go(func() { l.addToLists(node(round+1), a, round) })
		}
		for _, n := range l.cluster {
			l.fire(n, append(a.reads(), a.tryCode(guess))...)
		}
		time.Sleep(roundEvery)
	}
}

func (l *load) signUp(via *node) (*account, error) {
	if l.chain == nil {
		return l.cluster.signUp(via)
	}
	return l.openShop(via)
}

func (l *load) fire(n *node, probes ...probe) {
	for _, p := range probes {
		l.running.Go(func() { l.send(n, p) })
	}
}

// enough is the least number of answers of each kind that a phase needs. With fewer, its history proves little.
var enough = map[verdict]int{
	{write, 200}: 5, {read, 200}: 15,
	{revoke, 200}: 2, {use, 200}: 15, {use, 401}: 5,
	{guessRight, 200}: 2, {guessRight, 400}: 2, {guessWrong, 400}: 3, {guessRight, 429}: 2,
}

// phase calls during, and then lets the load go on until it has had enough answers of every kind.
func (l *load) phase(name string, during func()) {
	l.t.Helper()
	start, needed := l.now(), maps.Clone(enough)
	if l.chain != nil {
		maps.Copy(needed, enoughOfLists)
	}
	during()
	poll.UntilNoError(l.t, program.Patience, "the phase has enough answers of every kind", func() error {
		counts := l.verdictsSince(start)
		for v, least := range needed {
			if counts[v] < least {
				return fmt.Errorf("too few of %v %s: %v", v, name, counts)
			}
		}
		l.t.Logf("%s: %v", name, counts)
		return nil
	})
}

// finish asks every node about every account once more, uses up the guesses, and checks the whole history.
func (l *load) finish() {
	l.t.Helper()
	l.stop()
	l.running.Wait()
	if l.chain != nil {
		l.awaitTips()
	}
	for i, a := range l.accounts {
		for _, n := range l.cluster {
			for _, p := range append(a.reads(), a.shopReads()...) {
				l.insist(n, p)
			}
		}
		for try := 0; try < 7 && time.Since(a.codeSentAt) < guessableFor; try++ {
			if l.insist(l.cluster[(i+try)%len(l.cluster)], a.tryCode(guessRight)) == 429 {
				break
			}
		}
	}
	l.expectLinearizable(l.t)
	checked := 0
	for _, operations := range l.operations {
		checked += len(operations)
	}
	l.t.Logf("%d operations were checked", checked)
}
