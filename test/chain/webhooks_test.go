//go:build chain

package chain

import (
	"flag"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/test/internal/front"
	"tipstack/test/internal/program"
)

var killSeed = flag.Uint64("kill-seed", 1, "chooses when the webhook tests kill a node, and which")

var quickFinality = front.Options{"finalityMs": 300, "indexLagMs": 100}

func TestEveryTipReachesAWebhookThroughKills(t *testing.T) {
	t.Parallel()
	t.Run("alone", func(t *testing.T) {
		t.Parallel()
		c := startChain(t, "mainnet", unlimited, quickFinality)
		c.tipThroughKills([]*program.Process{program.Serve(t, c.command("0", roomy, allowLoopback))})
	})
	t.Run("in a cluster", func(t *testing.T) {
		t.Parallel()
		c := startChain(t, "mainnet", unlimited, quickFinality)
		c.tipThroughKills(c.startCluster(roomy, allowLoopback))
	})
}

// tipThroughKills pays in waves, and kills a node after each. By turns that is the creator's owner with a
// request to the webhook in flight, and any node at any moment. A cluster takes the next wave without it.
func (c *chain) tipThroughKills(nodes []*program.Process) {
	const waves, ofAWave = 8, 25
	t, random := c.t, rand.New(rand.NewPCG(*killSeed, uint64(len(nodes))))
	t.Logf("-kill-seed %d", *killSeed)
	s := c.shopOn(nodes[0])
	hook := s.addWebhook()
	dead := -1
	revive := func() {
		if dead >= 0 {
			s.service = nodes[dead]
			s.restart()
			nodes[dead], dead = s.service, -1
		}
	}
	kill := func(n int) {
		nodes[n].Kill()
		dead, s.service = n, nodes[(n+1)%len(nodes)]
	}

	var paid []string
	defer func() { // the nodes still run
		if t.Failed() && dead < 0 {
			s.explain(hook, hook.lacks(paid))
		}
	}()
	for wave := range waves {
		if !c.clustered {
			revive()
		}
		if wave%2 == 0 {
			stalled, resume := hook.stallFrom(random.IntN(ofAWave))
			paid = append(paid, s.payWave(ofAWave)...)
			revive()
			await(t, "a delivery is in flight", stalled)
			kill(s.owner())
			resume()
		} else {
			paid = append(paid, s.payWave(ofAWave)...)
			revive()
			time.Sleep(time.Duration(random.Int64N(int64(3 * time.Second))))
			kill(random.IntN(len(nodes)))
		}
	}
	revive()
	await(t, "the receiver has taken every tip", func() bool { return len(hook.lacks(paid)) == 0 })
	// Whatever else was owed is due before this one.
	paid = append(paid, s.payWave(1)...)
	await(t, "the receiver has taken one more", func() bool { return len(hook.lacks(paid)) == 0 })

	events, idOf, tipOf := s.eventsBySignature(), map[string]string{}, map[string]string{}
	require.Len(t, events, waves*ofAWave+1)
	posts := hook.all()
	for _, p := range posts {
		signature := p.Data.TxSignature
		require.Contains(t, paid, signature, "a tip was invented")
		assert.Equal(t, "tip.completed", p.Type)
		assert.Equal(t, events[signature], p.Data)
		if id, seen := idOf[signature]; seen {
			assert.Equal(t, id, p.id, "a tip came under two ids")
		}
		idOf[signature], tipOf[p.id] = p.id, signature
	}
	assert.Len(t, tipOf, len(paid), "each tip has an id of its own")
	t.Logf("%d tips came in %d requests", len(paid), len(posts))
}

// explain logs how far each of some payments has come.
func (s *shop) explain(hook *receiver, signatures []string) {
	events := s.eventsBySignature()
	for _, signature := range signatures {
		_, confirmed := events[signature]
		refused := slices.DeleteFunc(hook.all(), func(p post) bool { return p.Data.TxSignature != signature })
		s.t.Logf("%s: asked about %d times, confirmed %t, refused by the receiver %d times", signature, len(s.calls(naming(signature))), confirmed, len(refused))
	}
}

// payWave has supporters start again until the service serves them, since it may be failing over.
func (s *shop) payWave(count int) []string {
	s.t.Helper()
	signatures, deadline := make([]string, count), time.Now().Add(program.Patience)
	require.NoError(s.t, together(count, func(n int) (err error) {
		for signatures[n], err = s.pay(); err != nil && time.Now().Before(deadline); signatures[n], err = s.pay() {
			time.Sleep(500 * time.Millisecond)
		}
		return err
	}))
	return signatures
}

func (s *shop) eventsBySignature() map[string]event {
	s.t.Helper()
	all := map[string]event{}
	for cursor, more := "", true; more; {
		page := s.ok(s.key, "GET", "/sdk/events?creatorId="+s.id+"&cursor="+cursor, nil)
		for _, e := range decode[[]event](s.t, page.Field("events")) {
			require.NotContains(s.t, all, e.TxSignature, "a payment made two events")
			all[e.TxSignature] = e
		}
		cursor, more = page.Text("nextCursor"), page.Field("hasMore") == true
	}
	return all
}
