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
	now            time.Duration
	code, purpose  string
	sent, failures []time.Duration
	unlockAt       time.Duration
	locks          int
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
	if m.now < m.unlockAt {
		return TooMany
	}
	if m.code != "" && code == m.code && purpose == m.purpose && m.now < m.sent[len(m.sent)-1]+10*time.Minute {
		m.code, m.failures = "", nil
		return OK
	}
	m.failures = append(m.failures, m.now)
	if m.within(15*time.Minute, m.failures) == 5 {
		m.failures, m.unlockAt = nil, m.now+15*time.Minute
		m.locks++
	}
	return Invalid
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
	add(0, []time.Duration{m.unlockAt})
	add(10*time.Minute, m.sent[max(0, len(m.sent)-1):])
	add(15*time.Minute, m.failures)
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
	m := &model{sent: []time.Duration{0}, purpose: "signin"}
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
		require.Equal(t, m.locks, lockouts, "one mail for each lock")
		purpose := []string{"signin", "signin", "signin", "wallet"}[rng.IntN(4)]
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
			m.code, m.purpose, m.sent = w.Mail.LastCode(), purpose, append(m.sent, m.now)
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
