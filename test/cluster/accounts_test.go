//go:build cluster || upgrade

package cluster

import (
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/address"
	"tipstack/internal/poll"
	"tipstack/test/internal/program"
)

const firstName, firstKey, password = "First Name", "first key", "correct horse"

// account has two sessions, an API key and a code that has not been used.
type account struct {
	email, id             string
	session, spareSession string
	key, keyID            string
	code                  string
	codeSentAt            time.Time
	// owner is the node that mailed the code.
	owner *node
	// shop is set if the account's lists are checked too.
	shop *shop
}

// request is a call that any node can answer.
type request struct {
	bearer, method, path string
	body                 program.Object
}

func (r request) to(n *node) (program.Reply, error) {
	return n.api.As(r.bearer).Call(r.method, r.path, r.body)
}

// verdict returns the first answer that is not 503. The API tells clients to repeat a request after a 503,
// which a cluster gives during an election and while it moves partitions.
func (n *node) verdict(r request) (reply program.Reply) {
	n.t.Helper()
	poll.UntilNoError(n.t, program.Patience, n.address+" answers with something other than 503", func() (err error) {
		reply, err = r.to(n)
		require.NoError(n.t, err)
		if reply.Status == http.StatusServiceUnavailable {
			return fmt.Errorf("%s answers %s with %v", n.address, r.path, reply.Body)
		}
		return nil
	})
	return reply
}

func (n *node) expect(status int, r request) program.Reply {
	n.t.Helper()
	reply := n.verdict(r)
	require.Equal(n.t, status, reply.Status, "%s %s on %s: %v", r.method, r.path, n.address, reply.Body)
	return reply
}

var readyz = request{method: "GET", path: "/readyz"}

func (n *node) expectUnavailable(requests ...request) (slowest time.Duration) {
	n.t.Helper()
	for _, r := range requests {
		start := time.Now()
		reply, err := r.to(n)
		require.NoError(n.t, err)
		slowest = max(slowest, time.Since(start))
		require.Equal(n.t, 503, reply.Status, "%s %s: %v", r.method, r.path, reply.Body)
		assert.NotEmpty(n.t, reply.Header.Get("Retry-After"))
	}
	return slowest
}

func me(session string) request { return request{session, "GET", "/auth/me", nil} }

func logout(session string) request { return request{session, "POST", "/auth/logout", nil} }

func (a *account) rename(name string) request {
	return request{a.session, "PATCH", "/creators/me", program.Object{"name": name}}
}

func (a *account) guess(code string) request {
	return request{"", "POST", "/auth/otp/verify", program.Object{"email": a.email, "code": code}}
}

func (a *account) wrongCode() string {
	if a.code == "000000" {
		return "000001"
	}
	return "000000"
}

func (a *account) mint() request {
	return request{a.key, "POST", "/sdk/init", program.Object{"creatorId": a.id, "originUrl": "http://localhost"}}
}

func (a *account) makeKey(name string) request {
	return request{a.session, "POST", "/creators/api-keys", program.Object{"name": name}}
}

func (a *account) tip(bearer string) request {
	return request{bearer, "POST", "/sdk/tip", program.Object{
		"creatorId": a.id, "amount": 1, "inputTokenMint": address.SOLMint, "sourceWalletAddress": address.SOLMint,
	}}
}

func (a *account) revokeKey() request {
	return request{a.session, "DELETE", "/creators/api-keys/" + a.keyID, nil}
}

// try sends a request once. A 503 or a missing reply is returned as an error. Any other refusal also fails the test.
func (n *node) try(r request) (program.Reply, error) {
	reply, err := n.api.As(r.bearer).OK(r.method, r.path, r.body)
	if reply.Body != nil && reply.Status != http.StatusServiceUnavailable {
		assert.NoError(n.t, err)
	}
	return reply, err
}

// signUp makes an account through one node, and gives up at the first request that fails.
func (c cluster) signUp(via *node) (*account, error) {
	a, err := via.register()
	if err != nil {
		return nil, err
	}
	return a, c.verify(via, a)
}

// register makes an account with one session and a key.
func (n *node) register() (*account, error) {
	a := &account{email: strings.ToLower(rand.Text()) + "@example.com"}
	reply, err := n.try(request{"", "POST", "/auth/register", program.Object{"email": a.email, "password": password, "name": firstName}})
	if err != nil {
		return nil, err
	}
	a.id, a.session = reply.Text("user.id"), reply.Text("auth.accessToken")
	if reply, err = n.try(a.makeKey(firstKey)); err != nil {
		return nil, err
	}
	a.key, a.keyID = reply.Text("apiKey"), reply.Text("key.id")
	return a, nil
}

// verify gives an account its spare session and its code.
func (c cluster) verify(via *node, a *account) error {
	if err := c.mailCode(via, a, ""); err != nil {
		return err
	}
	reply, err := via.try(a.guess(a.code))
	if err != nil {
		return err
	}
	a.spareSession = reply.Text("auth.accessToken")
	return c.mailCode(via, a, "")
}

func (c cluster) mailCode(via *node, a *account, purpose string) error {
	if _, err := via.try(request{"", "POST", "/auth/otp/start", program.Object{"email": a.email, "purpose": purpose}}); err != nil {
		return err
	}
	for _, n := range c {
		if code, err := n.outbox().Code(a.email); err == nil && code != a.code {
			a.code, a.codeSentAt, a.owner = code, time.Now(), n
			return nil
		}
	}
	return errors.New("no outbox holds a new code for " + a.email)
}

func (c cluster) newAccount() (a *account) {
	poll.UntilNoError(c[0].t, program.Patience, "an account is made", func() (err error) {
		a, err = c.signUp(c[0])
		return err
	})
	return a
}

const someWallet = "9WzDXwbmkg8ZTbNMqUxvQRAyrZzDsGYdLVL9zYtAWWM"

func (a *account) setWallet(c cluster) {
	poll.UntilNoError(c[0].t, program.Patience, "the wallet is set", func() error {
		if err := c.mailCode(c[0], a, "wallet"); err != nil {
			return err
		}
		_, err := c[0].api.As(a.session).OK("PATCH", "/creators/me", program.Object{"walletAddress": someWallet, "code": a.code})
		return err
	})
}

// newAccountWhere makes accounts until wanted returns true for one. Owners are random, so the limit is a number of
// accounts and not a time, which on a busy machine may allow too few.
func (c cluster) newAccountWhere(wanted func(*account) bool) *account {
	const most = 200
	for range most {
		if a := c.newAccount(); wanted(a) {
			return a
		}
	}
	c[0].t.Fatalf("none of %d new accounts has the wanted owner", most)
	return nil
}

// keepsake is an account with one of each kind of change that a cluster must not lose: a new name,
// an ended session, an API key and a lockout. expectKept checks them.
type keepsake struct{ *account }

func (c cluster) newKeepsake() keepsake {
	a := c.newAccount()
	c[0].expect(200, a.rename("Second Name"))
	c[0].expect(200, logout(a.spareSession))
	for range 5 {
		c[0].verdict(a.guess(a.wrongCode()))
	}
	return keepsake{a}
}

func (c cluster) expectKept(keepsakes ...keepsake) {
	for _, n := range c {
		for _, k := range keepsakes {
			require.Equal(n.t, "Second Name", n.expect(200, me(k.session)).Text("user.name"))
			n.expect(401, me(k.spareSession))
			n.expect(200, k.mint())
			n.expect(429, k.guess(k.code))
		}
	}
}
