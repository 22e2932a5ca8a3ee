//go:build cluster

package cluster

import (
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"

	"tipstack/internal/address"
	"tipstack/test/internal/program"
)

// This one does not run beside other clusters, because it allows no 503.
func TestFiveGuessesInAll(t *testing.T) {
	c := startCluster(t)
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
	const wallet = "9WzDXwbmkg8ZTbNMqUxvQRAyrZzDsGYdLVL9zYtAWWM"
	for _, via := range c {
		a := c.newAccount()
		a.setWallet(c, wallet)
		tip := request{method: "POST", path: "/sdk/tip", body: program.Object{
			"creatorId": a.id, "amount": 1, "inputTokenMint": address.SOLMint, "sourceWalletAddress": address.SOLMint,
		}}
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

func (a *account) setWallet(c cluster, wallet string) {
	await(c[0].t, func() error {
		if err := c.mailCode(c[0], a, "wallet"); err != nil {
			return err
		}
		_, err := c[0].api.As(a.session).OK("PATCH", "/creators/me", program.Object{"walletAddress": wallet, "code": a.code})
		return err
	})
}
