package account_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/pquerna/otp/totp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/actors"
	. "tipstack/actors/actortest"
	"tipstack/actors/pb"
)

// factorModel is the published behaviour of an account with an authenticator app. Its clock starts on a
// whole step of 30 seconds.
type factorModel struct {
	model
	email    string
	lastStep int
	unused   []string
	provedAt time.Duration
}

func (m *factorModel) step() int { return int(m.now / (30 * time.Second)) }

func (m *factorModel) proved() bool { return m.now < m.provedAt+10*time.Minute }

// guess returns the outcome of a guess. If the code is right, use is called to use it up.
func (m *factorModel) guess(right bool, use func()) string {
	if m.now < m.public.unlockAt {
		return TooMany
	}
	if !right {
		return m.verify("", WrongCode)
	}
	use()
	m.public.failures, m.provedAt = nil, m.now
	return OK
}

func TestFactorsAndEmailChangesFollowTheModel(t *testing.T) {
	seen := map[string]int{}
	for seed := range uint64(10) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) { followFactorModel(t, rand.New(rand.NewPCG(seed, 1)), seen) })
	}
	for _, o := range []string{OK, Invalid, TooMany, "moved", "kept from moving"} {
		assert.Greater(t, seen[o], 10, "too few steps ended in %s for the runs to mean much", o)
	}
}

func followFactorModel(t *testing.T, rng *rand.Rand, seen map[string]int) {
	w := NewWorld(t, actors.Config{})
	w.Register(Ann)
	u := w.SignedIn(Must[*pb.SignedIn](w, actors.ToAccount(Ann), &pb.VerifyCode{Code: w.SendCode()}))
	secret := Must[*pb.TotpSecret](w, u.Session, &pb.BeginTotp{Issuer: "tips.example"}).Secret
	shown := func(stepsAhead int) string {
		code, err := totp.GenerateCode(secret, w.Now().Add(time.Duration(stepsAhead)*30*time.Second))
		require.NoError(t, err)
		return code
	}
	recovery := Must[*pb.RecoveryCodes](w, u.Session, &pb.ConfirmTotp{Code: shown(0)}).Codes
	m := &factorModel{email: Ann, unused: slices.Clone(recovery)}
	guess := func(code string, right bool, use func()) {
		got := Outcome(w.System, u.Session, &pb.ProveFactor{Code: code})
		t.Logf("%v: %s, right: %v: %s", m.now, code, right, got)
		require.Equal(t, m.guess(right, use), got)
		seen[got]++
	}
	mayCrash := func() {
		if rng.IntN(4) == 0 {
			w.CutPower()
		}
	}
	for i := range 120 {
		switch step := rng.IntN(100); {
		case step < 25:
			ahead := rng.IntN(5) - 2
			guess(shown(ahead), ahead >= -1 && ahead <= 1 && m.step()+ahead > m.lastStep, func() { m.lastStep = m.step() + ahead })
		case step < 32:
			code := recovery[rng.IntN(len(recovery))]
			guess(code, slices.Contains(m.unused, code), func() {
				m.unused = slices.DeleteFunc(m.unused, func(c string) bool { return c == code })
			})
		case step < 60:
			guess(WrongCode, false, nil)
		case step < 68 && m.maySend():
			next := fmt.Sprintf("ann%d@example.com", i)
			got := Outcome(w.System, u.Session, &pb.StartEmailChange{Email: next})
			if !m.proved() {
				require.Equal(t, pb.Refusal_FORBIDDEN.String(), got)
				seen["kept from moving"]++
				continue
			}
			require.Equal(t, OK, got)
			m.sent = append(m.sent, m.now)
			codes, _ := w.Mail.Sent()
			mayCrash()
			u = w.SignedIn(Must[*pb.SignedIn](w, u.Session, &pb.ChangeEmail{Email: next, Code: codes[len(codes)-2], NewCode: codes[len(codes)-1]}))
			mayCrash()
			require.Equal(t, NotFound, Outcome(w.System, actors.ToAccount(m.email), &pb.SendCode{}), "the old address")
			m.email = next
			seen["moved"]++
		case step < 73:
			expectPasswordStopsAtTheFactor(w, m.email)
		case step < 97:
			wait := m.nextWait(rng)
			m.now += wait
			w.Clock.Advance(wait)
		default:
			w.CutPower()
		}
	}
}

func expectPasswordStopsAtTheFactor(w *World, email string) {
	matched := &pb.PasswordAttempt{PasswordHash: Registration().PasswordHash}
	_, err := actors.Ask[*pb.SignedIn](context.Background(), w.System, actors.ToAccount(email), &pb.Login{Matched: matched})
	refusal, _ := errors.AsType[*pb.Refusal](err)
	require.NotEmpty(w.T, refusal.GetTicket(), "%v", err)
}
