//go:build cluster

package cluster

import (
	"fmt"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/test/internal/program"
)

func TestFiveGuessesInAll(t *testing.T) {
	t.Parallel()
	c := startWithPriority(t) // a 503 would hide whether a guess was counted
	a := c.newAccount()
	var mu sync.Mutex
	var guessing sync.WaitGroup
	statuses, start := map[int]int{}, make(chan struct{})
	for i := range 150 {
		guessing.Go(func() {
			<-start
			reply, err := a.guess(a.wrongCode()).to(c[i%len(c)])
			assert.NoError(t, err)
			mu.Lock()
			defer mu.Unlock()
			statuses[reply.Status]++
		})
	}
	close(start)
	guessing.Wait()
	assert.Equal(t, map[int]int{400: 5, 429: 145}, statuses)
	for _, n := range c {
		n.expect(429, a.guess(a.code))
	}
}

func TestCredentialsBeginAndEndEverywhereAtOnce(t *testing.T) {
	t.Parallel()
	c := startCluster(t)
	for _, via := range c {
		a := c.newAccount()
		a.setWallet(c)
		tip := a.tip("")
		for range 10 {
			for _, other := range c.without(via) {
				tip.bearer = via.expect(200, a.mint()).Text("sessionToken")
				other.expect(200, tip)
			}
		}

		// 404 is the answer to a repeat, when the first try got 503 and took effect.
		assert.Contains(t, []int{200, 404}, via.verdict(a.revokeKey()).Status)
		for _, n := range append(c.without(via), via) {
			n.expect(401, a.mint())
			n.expect(401, tip)
			n.expect(200, me(a.spareSession))
		}
		via.expect(200, logout(a.spareSession))
		for _, n := range append(c.without(via), via) {
			n.expect(401, me(a.spareSession))
			n.expect(200, me(a.session))
		}
	}
}

// A new key is committed on the node that owns the creator. The node that owns the account may not have applied
// that commit yet. This is likeliest when the leader owns the creator, as it does for a third of these accounts.
func TestActivityShowsAKeyThatWasJustMade(t *testing.T) {
	t.Parallel()
	c := startCluster(t)
	leader := c.leader()
	for range 15 {
		a := c.newAccountWhere(func(a *account) bool { return a.owner != leader })
		for i, via := range c {
			name := fmt.Sprint("key ", i)
			via.expect(200, a.makeKey(name))
			for _, n := range append(cluster{a.owner}, c.without(a.owner)...) {
				activity := n.expect(200, request{a.session, "GET", "/auth/activity", nil}).Field("activity").([]any)
				require.Subset(t, activity[0], program.Object{"type": "key_created", "detail": name}, "on %s", n.address)
			}
		}
	}
}

// A node that cannot reach a write's owner serves it with its own copy of the actor.
func TestFollowersThatCannotReachEachOtherServeEverybody(t *testing.T) {
	t.Parallel()
	c, network := startInNamespaces(t)
	followers := c.without(c.leader())
	a := c.newAccountWhere(func(a *account) bool { return a.owner == followers[0] })
	network.cutLink(followers[0], followers[1])
	for i, via := range append(followers, followers...) {
		name := fmt.Sprint("Name ", i)
		via.expect(200, a.rename(name))
		for _, n := range c {
			assert.Equal(t, name, n.expect(200, me(a.session)).Text("user.name"))
		}
	}
}
