//go:build cluster

package cluster

import (
	"errors"
	"net/http"
	"sync"
	"testing"
	"time"

	"github.com/pquerna/otp/totp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/poll"
	"tipstack/test/internal/program"
)

// guarded is an account with an authenticator app.
type guarded struct {
	*account
	secret, recoveryCode string
}

func (c cluster) newGuarded() guarded {
	g := guarded{account: c.newAccount()}
	g.secret = c[1].expect(200, request{g.session, "POST", "/auth/totp", nil}).Text("secret")
	confirmed := c[2].expect(200, request{g.session, "POST", "/auth/totp/confirm", program.Object{"code": g.shown(c[0].t, 0)}})
	g.recoveryCode = confirmed.Body["recoveryCodes"].([]any)[0].(string)
	return g
}

// shown returns the code that the app will show after the given time.
func (g guarded) shown(t *testing.T, ahead time.Duration) string {
	code, err := totp.GenerateCode(g.secret, time.Now().Add(ahead))
	require.NoError(t, err)
	return code
}

// prove sends a code for the second factor. The model of emailed codes fits it too: a right code works once,
// and five wrong codes lock the account.
func (g guarded) prove(v verb, code string) probe {
	return request{g.session, "POST", "/auth/factor", program.Object{"code": code}}.means(codes, g.email, action{verb: v})
}

func (c cluster) atOnce(times int, r request) map[int]int {
	var mu sync.Mutex
	var all sync.WaitGroup
	statuses := map[int]int{}
	for i := range times {
		all.Go(func() {
			reply, err := r.to(c[i%len(c)])
			assert.NoError(c[0].t, err)
			mu.Lock()
			defer mu.Unlock()
			statuses[reply.Status]++
		})
	}
	all.Wait()
	return statuses
}

func TestAuthenticatorCodesAreCountedAcrossNodes(t *testing.T) {
	t.Parallel()
	c := startWithPriority(t) // a 503 would hide whether a code was counted
	g := c.newGuarded()
	assert.Equal(t, map[int]int{200: 1, 400: 2}, c.atOnce(3, g.prove(guessRight, g.shown(t, 30*time.Second)).request), "one code on three nodes")

	g = c.newGuarded()
	assert.Equal(t, map[int]int{400: 5, 429: 145}, c.atOnce(150, g.prove(guessWrong, g.shown(t, time.Hour)).request))
	c[1].expect(429, g.prove(guessRight, g.recoveryCode).request)
}

// move is a change of email whose codes have been mailed. The model treats each address as a list
// that holds the account or nothing.
type move struct {
	*account
	next, nextCode string
}

func (c cluster) beginMove(h *history) move {
	m := move{account: c.newAccount()}
	m.next = "new." + m.email
	c[0].expect(200, request{m.session, "POST", "/auth/email/start", program.Object{"email": m.next}})
	poll.UntilNoError(c[0].t, program.Patience, "both codes are mailed", func() (err error) {
		for _, n := range c {
			if m.nextCode, err = n.outbox().Code(m.next); err == nil {
				m.code, err = n.outbox().Code(m.email)
				return err
			}
		}
		return errors.New("no outbox holds a code for " + m.next)
	})
	h.record(subject{lists, m.id}, action{change, "+" + m.email + "/account"}, h.now(), outcome{status: 200})
	return m
}

func (m move) finish() probe {
	r := request{m.session, "POST", "/auth/email", program.Object{"email": m.next, "code": m.code, "newCode": m.nextCode}}
	p := r.means(lists, m.id, action{change, "-" + m.email + "/account,+" + m.next + "/account"})
	p.meanings = append(p.meanings, m.onSpareSession(revoke, me).meanings...)
	return p
}

// look records whether the account is at an address. It finds out by asking for a code.
func (m move) look(h *history, n *node, address string) (answered bool) {
	called := h.now()
	reply, err := request{"", "POST", "/auth/otp/start", program.Object{"email": address}}.to(n)
	if err != nil || reply.Status == http.StatusServiceUnavailable {
		return false
	}
	out := outcome{200, address + "/account"}
	if reply.Status == http.StatusNotFound {
		out.name = ""
	}
	h.record(subject{lists, m.id}, action{list, address}, called, out)
	return true
}

func TestFactorsAndEmailChangesThroughACrash(t *testing.T) {
	t.Parallel()
	c, h := startCluster(t), newHistory()
	const accounts, crashAt = 10, 4
	var guards []guarded
	var moves []move
	for range accounts {
		guards, moves = append(guards, c.newGuarded()), append(moves, c.beginMove(h))
	}
	victim := c.leader()
	var running sync.WaitGroup
	for i, m := range moves {
		running.Go(func() { h.send(c[i%3], m.finish()) })
		for _, n := range c {
			running.Go(func() { m.look(h, n, m.next); m.look(h, n, m.email) })
			running.Go(func() { h.send(n, m.onSpareSession(use, me)) })
			running.Go(func() { h.send(n, guards[i].prove(guessRight, guards[i].recoveryCode)) })
			running.Go(func() { h.send(n, guards[i].prove(guessWrong, "0")) })
		}
		switch {
		case i < crashAt-2:
			running.Wait() // so that some surely succeed
		case i == crashAt:
			victim.Kill()
		}
		time.Sleep(3 * time.Millisecond)
	}
	running.Wait()
	victim.startAmong(c)
	c.awaitWhole()
	for i, m := range moves {
		for _, n := range c {
			poll.Until(t, program.Patience, n.address+" answers for both addresses", func() bool { return m.look(h, n, m.email) && m.look(h, n, m.next) })
			h.insist(n, m.onSpareSession(use, me))
			h.insist(n, guards[i].prove(guessRight, guards[i].recoveryCode))
			h.insist(n, guards[i].prove(guessWrong, "0"))
		}
	}
	verdicts := h.verdictsSince(0)
	t.Log(verdicts)
	for _, v := range []verdict{{revoke, 200}, {guessRight, 200}, {guessWrong, 400}, {guessWrong, 429}} {
		assert.Positive(t, verdicts[v], v)
	}
	h.expectLinearizable(t)
}
