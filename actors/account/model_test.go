package account_test

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/actors"
	. "tipstack/actors/actortest"
	"tipstack/actors/pb"
)

// model is the published behaviour of codes and the lockout. It shares no code or constant with the rules.
type model struct {
	now  time.Duration
	sent []time.Duration
	// Anybody can try the public code; only a session can try the owner's.
	public, owners guessable
	lockMails      int
}

type guessable struct {
	code, purpose       string
	expiresAt, unlockAt time.Duration
	failures            []time.Duration
}

func (m *model) of(purpose string) *guessable {
	if purpose == "wallet" {
		return &m.owners
	}
	return &m.public
}

func (m *model) within(window time.Duration, times []time.Duration) (n int) {
	for _, at := range times {
		if m.now < at+window {
			n++
		}
	}
	return n
}

func (m *model) maySend() bool {
	return m.within(15*time.Minute, m.sent) < 5 && m.within(24*time.Hour, m.sent) < 20
}

func (m *model) verify(purpose, code string) string {
	g := m.of(purpose)
	if m.now < g.unlockAt {
		return TooMany
	}
	if g.code != "" && code == g.code && purpose == g.purpose && m.now < g.expiresAt {
		g.code, g.failures, m.public.failures = "", nil, nil
		return OK
	}
	locked := m.fail(g)
	if g == &m.owners && m.now >= m.public.unlockAt {
		locked = m.fail(&m.public) || locked
	}
	if locked {
		m.lockMails++
	}
	return Invalid
}

func (m *model) fail(g *guessable) (locked bool) {
	g.failures = append(g.failures, m.now)
	if locked = m.within(15*time.Minute, g.failures) == 5; locked {
		g.failures, g.unlockAt = nil, m.now+15*time.Minute
	}
	return locked
}

// nextWait is short, or ends on a moment when an answer changes, or a millisecond before that.
func (m *model) nextWait(rng *rand.Rand) time.Duration {
	var edges []time.Duration
	add := func(window time.Duration, times []time.Duration) {
		for _, at := range times {
			if m.now < at+window {
				edges = append(edges, at+window)
				return
			}
		}
	}
	for _, g := range []guessable{m.public, m.owners} {
		add(0, []time.Duration{g.unlockAt})
		add(0, []time.Duration{g.expiresAt})
		add(15*time.Minute, g.failures)
	}
	add(15*time.Minute, m.sent)
	if m.within(24*time.Hour, m.sent) == 20 {
		add(24*time.Hour, m.sent)
	}
	if len(edges) == 0 || rng.IntN(4) == 0 {
		return time.Duration(rng.IntN(120_000)) * time.Millisecond
	}
	return edges[rng.IntN(len(edges))] - m.now - time.Duration(rng.IntN(2))*time.Millisecond
}

func TestCodesFollowTheModel(t *testing.T) {
	seen := map[string]int{}
	for seed := range uint64(20) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) { followModel(t, rand.New(rand.NewPCG(seed, 0)), seen) })
	}
	for _, o := range []string{OK, Invalid, TooMany} {
		assert.Greater(t, seen[o], 50, "too few guesses ended in %s for the runs to mean much", o)
	}
}

func followModel(t *testing.T, rng *rand.Rand, seen map[string]int) {
	w := NewWorld(t, actors.Config{})
	w.Register(Ann)
	// Only a verified account needs a code to change its wallet.
	u := w.SignedIn(Must[*pb.SignedIn](w, actors.ToAccount(Ann), &pb.VerifyCode{Code: w.SendCode()}))
	m := &model{sent: []time.Duration{0}}
	nextWallet, otherWallet := Wallet, ""

	verify := func(purpose, code string) {
		var got string
		if purpose == "wallet" {
			if got = Outcome(w.System, u.Session, &pb.UpdateProfile{Wallet: new(nextWallet), Code: code}); got == OK {
				nextWallet, otherWallet = otherWallet, nextWallet
			}
		} else {
			got = Guess(w.System, Ann, code)
		}
		t.Logf("%v: verify %s for %s: %s", m.now, code, purpose, got)
		require.Equal(t, m.verify(purpose, code), got)
		seen[got]++
	}
	for range 200 {
		codes, lockouts := w.Mail.Sent()
		require.Len(t, codes, len(m.sent))
		require.Equal(t, m.lockMails, lockouts, "one mail for each lock")
		purpose := []string{"signin", "signin", "wallet"}[rng.IntN(3)]
		switch step := rng.IntN(100); {
		case step < 22:
			if step == 0 {
				purpose = "reset"
			}
			got := Outcome(w.System, actors.ToAccount(Ann), &pb.SendCode{Purpose: purpose})
			t.Logf("%v: start for %s: %s", m.now, purpose, got)
			if !m.maySend() {
				require.Equal(t, TooMany, got)
				continue
			}
			require.Equal(t, OK, got)
			g := m.of(purpose)
			g.code, g.purpose, g.expiresAt, m.sent = w.Mail.LastCode(), purpose, m.now+10*time.Minute, append(m.sent, m.now)
		case step < 47:
			verify(purpose, w.Mail.LastCode())
		case step < 53:
			verify(purpose, codes[max(0, len(codes)-2)])
		case step < 72:
			verify(purpose, WrongCode)
		case step < 98:
			wait := m.nextWait(rng)
			m.now += wait
			w.Clock.Advance(wait)
		case step < 99:
			t.Log("restart")
			w.RestartOn(w.Disk)
		default:
			t.Log("power cut")
			w.CutPower()
		}
	}
}
