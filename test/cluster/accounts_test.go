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

	"tipstack/test/internal/program"
)

const firstName = "First Name"

// account has two sessions, an API key and a code that has not been used.
type account struct {
	email, id             string
	session, spareSession string
	key, keyID            string
	code                  string
	// owner is the node that mailed the code.
	owner *node
}

// request is a call that any node can answer.
type request struct {
	bearer, method, path string
	body                 program.Object
}

func (r request) to(n *node) (program.Reply, error) {
	return n.api.As(r.bearer).Call(r.method, r.path, r.body)
}

// verdict repeats a request while it gets 503, as it may on a busy machine. Any other answer stands.
func (n *node) verdict(r request) (reply program.Reply) {
	n.t.Helper()
	await(n.t, func() (err error) {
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

func (a *account) revokeKey() request {
	return request{a.session, "DELETE", "/creators/api-keys/" + a.keyID, nil}
}

// try sends a request that must not be refused, though it may go unanswered.
func (n *node) try(r request) (program.Reply, error) {
	reply, err := n.api.As(r.bearer).OK(r.method, r.path, r.body)
	if reply.Body != nil && reply.Status != http.StatusServiceUnavailable {
		assert.NoError(n.t, err)
	}
	return reply, err
}

// signUp makes an account through one node, and gives up at the first request that fails.
func (c cluster) signUp(via *node) (*account, error) {
	a := &account{email: strings.ToLower(rand.Text()) + "@example.com"}
	reply, err := via.try(request{"", "POST", "/auth/register", program.Object{"email": a.email, "password": "correct horse", "name": firstName}})
	if err != nil {
		return nil, err
	}
	a.id, a.session = reply.Text("user.id"), reply.Text("auth.accessToken")
	if reply, err = via.try(request{a.session, "POST", "/creators/api-keys", program.Object{}}); err != nil {
		return nil, err
	}
	a.key, a.keyID = reply.Text("apiKey"), reply.Text("key.id")
	if err := c.mailCode(via, a, ""); err != nil {
		return nil, err
	}
	if reply, err = via.try(a.guess(a.code)); err != nil {
		return nil, err
	}
	a.spareSession = reply.Text("auth.accessToken")
	return a, c.mailCode(via, a, "")
}

func (c cluster) mailCode(via *node, a *account, purpose string) error {
	if _, err := via.try(request{"", "POST", "/auth/otp/start", program.Object{"email": a.email, "purpose": purpose}}); err != nil {
		return err
	}
	for _, n := range c {
		if code, err := n.outbox().Code(a.email); err == nil && code != a.code {
			a.code, a.owner = code, n
			return nil
		}
	}
	return errors.New("no outbox holds a new code for " + a.email)
}

func (c cluster) newAccount() (a *account) {
	await(c[0].t, func() (err error) {
		a, err = c.signUp(c[0])
		return err
	})
	return a
}

// keepsake is an account with some of everything that a cluster must not lose.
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
