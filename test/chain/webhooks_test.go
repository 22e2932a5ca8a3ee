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

	"tipstack/internal/poll"
	"tipstack/test/internal/program"
	"tipstack/test/internal/rpcstandin"
)

var killSeed = flag.Uint64("kill-seed", 1, "chooses when the webhook tests kill a node, and which")

var quickFinality = rpcstandin.Options{"finalityMs": 300, "indexLagMs": 100}

func TestEveryTipReachesAWebhookThroughKills(t *testing.T) {
	t.Parallel()
	t.Run("alone", func(t *testing.T) {
		t.Parallel()
		c := startChain(t, "mainnet", unlimited, quickFinality)
		c.tipThroughKills([]*program.Process{program.Serve(t, c.command("0", highRPCRate, allowLoopback))})
	})
	t.Run("in a cluster", func(t *testing.T) {
		t.Parallel()
		c := startChain(t, "mainnet", unlimited, quickFinality)
		c.tipThroughKills(c.startCluster(highRPCRate, allowLoopback))
	})
}

// tipThroughKills pays in waves, and kills a node after each wave. After even waves it kills the creator's owner
// while a webhook request is in flight. After odd waves it kills a random node at a random moment.
// A cluster takes the next wave without the killed node.
func (c *chain) tipThroughKills(nodes []*program.Process) {
	const waves, tipsPerWave = 8, 25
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
			hung := hook.hangAfter(random.IntN(tipsPerWave))
			paid = append(paid, s.payWave(tipsPerWave)...)
			revive()
			poll.Until(t, program.Patience, "a delivery is in flight", hung)
			kill(s.owner())
			hook.Resume()
		} else {
			paid = append(paid, s.payWave(tipsPerWave)...)
			revive()
			time.Sleep(time.Duration(random.Int64N(int64(3 * time.Second))))
			kill(random.IntN(len(nodes)))
		}
	}
	revive()
	poll.Until(t, program.Patience, "the receiver has accepted every tip", func() bool { return len(hook.lacks(paid)) == 0 })
	// Any other delivery that is still queued is due before this one.
	paid = append(paid, s.payWave(1)...)
	poll.Until(t, program.Patience, "the receiver has accepted one more", func() bool { return len(hook.lacks(paid)) == 0 })

	events, idOf, tipOf := s.eventsBySignature(), map[string]string{}, map[string]string{}
	require.Len(t, events, waves*tipsPerWave+1)
	posts := hook.posts()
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
func (s *shop) explain(hook *webhook, signatures []string) {
	events := s.eventsBySignature()
	for _, signature := range signatures {
		_, confirmed := events[signature]
		refused := slices.DeleteFunc(hook.posts(), func(p post) bool { return p.Data.TxSignature != signature })
		s.t.Logf("%s: asked about %d times, confirmed %t, refused by the receiver %d times", signature, len(s.calls(naming(signature))), confirmed, len(refused))
	}
}

// payWave has count supporters pay at once. Each starts again after a failure, because a cluster may be failing over.
func (s *shop) payWave(count int) []string {
	s.t.Helper()
	signatures := make([]string, count)
	require.NoError(s.t, together(count, func(n int) error {
		return poll.Wait(program.Patience, "a supporter has paid", func() (err error) {
			if signatures[n], err = s.pay(); err != nil {
				time.Sleep(500 * time.Millisecond) // a person tries again no sooner
			}
			return err
		})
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
