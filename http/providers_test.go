package http_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/poll"
	"tipstack/internal/solana"
	"tipstack/internal/solana/rpctest"
)

// fiveDollars is in lamports, at the price that openInSOL sets.
const fiveDollars = 50_000_000

// openInSOL opens a tip that otherWallet can afford.
func (u *user) openInSOL(chain *rpctest.Server) bill {
	chain.Fund(otherWallet, oneSOL, 0)
	chain.SetPrice(100, u.s.now())
	return u.open(object{"inputTokenMint": solMint})
}

func TestAPayerWhoMayLackSOLForFeesIsWarnedAndMayTry(t *testing.T) {
	t.Parallel()
	s, chain := startWithLedger(t)
	ann := s.creator("ann")
	chain.Fund(wallet, oneSOL, 0)
	chain.SetPrice(100, s.now())
	const fee, room = 5000, 100_000
	for _, c := range []struct {
		mint     string
		lamports uint64
		code     string
	}{
		{usdcMint, 0, "no_sol_for_fees"},
		{usdcMint, fee + rentMinimum - 1, "no_sol_for_fees"},
		{usdcMint, fee + rentMinimum, "no_sol_for_priority_fee"},
		{usdcMint, fee + rentMinimum + room - 1, "no_sol_for_priority_fee"},
		{usdcMint, fee + rentMinimum + room, ""},
		{solMint, fiveDollars + fee, "no_sol_for_priority_fee"},
		{solMint, fiveDollars + fee + rentMinimum + room, ""},
	} {
		chain.Fund(otherWallet, c.lamports, 5_000_000)
		offer := ann.open(object{"inputTokenMint": c.mint}).ask(otherWallet).ok()
		assert.NotEmpty(t, offer.text("transaction"))
		if c.code == "" {
			offer.has("warnings", []any{})
			continue
		}
		assert.Len(t, offer.get("warnings"), 1)
		offer.has("warnings.0.code", c.code).has("message", "A tip of $5 for Ann Lee. "+offer.text("warnings.0.message"))
	}
}

func TestAPaymentThatIsNotIndexedYetHoldsItsIntentHoweverLong(t *testing.T) {
	t.Parallel()
	for _, hinted := range []bool{true, false} {
		for name, watcher := range map[string]option{"quick": quickWatcher, "idle": idleWatcher} {
			t.Run(fmt.Sprintf("hinted %t, %s watcher", hinted, name), func(t *testing.T) {
				t.Parallel()
				s, chain := startWithLedger(t, watcher)
				ann := s.creator("ann")
				tip := ann.openInSOL(chain)
				chain.Fund(walletOf("second"), oneSOL, 0)
				tip.ask(otherWallet).ok()
				paid := tip.land(chain, rpctest.Transaction{Lamports: fiveDollars, Unlisted: true, Unreadable: true})
				if hinted {
					s.do("POST /pay/"+tip.id+"/hint", object{"signature": paid.Signature}).ok()
				}
				for _, pass := range []func(){func() {}, s.restart, func() {}} {
					s.wait(150 * time.Second)
					chain.PassSlots(400)
					chain.SetPrice(100, s.now())
					pass()
					tip.ask(otherWallet).refused(409, underWay)
					tip.askReplacing(walletOf("second"), 0).refused(409, underWay)
				}

				chain.Change(func() { paid.Unlisted, paid.Unreadable = false, false })
				quickWatcher(s)
				s.restart()
				tip.awaitConfirmed()
				assert.Len(t, ann.events("").has("events.0.txSignature", paid.Signature).eventIDs(), 1)
			})
		}
	}
}

func TestAPayerBeforeTheLastOneHoldsTheIntentToo(t *testing.T) {
	t.Parallel()
	s, chain := startWithLedger(t, idleWatcher)
	tip := s.creator("ann").openInSOL(chain)
	payers := []string{otherWallet, walletOf("second"), walletOf("third")}
	for _, payer := range payers {
		chain.Fund(payer, oneSOL, 0)
		tip.ask(payer).ok()
	}
	tip.land(chain, rpctest.Transaction{Lamports: fiveDollars, Unlisted: true, Unreadable: true})
	for _, payer := range payers {
		tip.ask(payer).refused(409, underWay)
	}
}

// startWithServers gives the service RPC servers on one network, whose clocks are behind by these times.
func startWithServers(t *testing.T, lags ...time.Duration) (s *service, servers []*rpctest.Server) {
	t.Helper()
	genesis := rpctest.Address()
	return start(t, func(s *service) {
		var urls []string
		for _, lag := range lags {
			server := rpctest.New(t)
			server.Change(func() { server.Genesis, server.Clock = genesis, func() time.Time { return s.now().Add(-lag) } })
			server.Fund(otherWallet, oneSOL, 5_000_000)
			server.SetPrice(100, s.now())
			servers, urls = append(servers, server), append(urls, server.URL)
		}
		var err error
		s.rules.Chain, err = solana.NewClient(strings.Join(urls, ","), 10000, s.now, s.http.Log)
		require.NoError(t, err)
	}), servers
}

func TestAnOnlyServerThatIsBehindGivesNoTransactionUntilItCatchesUp(t *testing.T) {
	t.Parallel()
	s, servers := startWithServers(t, 45*time.Second)
	ann := s.creator("ann")
	tip := ann.open(nil)
	tip.ask(otherWallet).refused(503, "Payments are not available").retryAfter(10)
	health := ann.do("GET /creators/payments", nil).ok().has("ready", false).has("problems.0.code", "rpc")
	assert.Contains(t, health.text("problems.0.message"), "behind the chain")
	s.checkout(ann.id).ok().has("problem.code", "payments_unavailable")

	servers[0].Change(func() { servers[0].Clock = s.now })
	poll.Until(t, time.Minute, "a transaction is handed out", func() bool { return tip.ask(otherWallet).status == 200 })
	s.checkout(ann.id).ok().has("problem", nil)
}

func TestAServerThatIsBehindIsPassedOverForAGoodOne(t *testing.T) {
	t.Parallel()
	s, servers := startWithServers(t, 45*time.Second, 0)
	servers[1].PassSlots(200)
	ann := s.creator("ann")
	ann.open(nil).ask(otherWallet).ok().has("lastValidBlockHeight", 1000+200+150)
	assert.Contains(t, s.log.String(), "it answers as of 45s ago")
	s.checkout(ann.id).ok().has("problem", nil)
}

func TestAServerThatTakesFiveAccountsAtOnceIsEnough(t *testing.T) {
	t.Parallel()
	s, chain := startWithLedger(t, quickWatcher)
	chain.Change(func() { chain.MaxAccounts = 5 })
	ann := s.creator("ann")
	tip := ann.openInSOL(chain)
	tip.ask(otherWallet).ok()
	tip.ask(otherWallet).ok() // this also reads the earlier payer's accounts
	tip.land(chain, rpctest.Transaction{Lamports: fiveDollars})
	tip.awaitConfirmed()
	ann.do("GET /creators/payments", nil).ok().has("ready", true)
}

func TestTheCreatorIsToldOfABalanceThatNoServerExplains(t *testing.T) {
	t.Parallel()
	s, chain := startWithLedger(t, quickWatcher)
	ann, bob := s.creator("ann"), s.creator("bob")
	tip := ann.openInSOL(chain)
	tip.ask(otherWallet).ok()
	ann.do("GET /creators/payments", nil).ok().has("unexplained", []any{})
	paid := tip.land(chain, rpctest.Transaction{Lamports: fiveDollars, Unlisted: true})

	var health reply
	awaitNotices := func(n int) {
		poll.Until(t, time.Minute, fmt.Sprint("the number of notices is ", n), func() bool {
			s.wait(10 * time.Second)
			chain.SetPrice(100, s.now())
			health = ann.do("GET /creators/payments", nil).ok()
			return len(health.get("unexplained").([]any)) == n
		})
	}
	awaitNotices(1)
	health.has("unexplained.0.wallet", wallet).has("unexplained.0.tokenSymbol", "SOL").has("ready", true).has("problems", []any{})
	assert.Contains(t, health.text("unexplained.0.since"), "2026-01-31T")
	bob.do("GET /creators/payments", nil).ok().has("unexplained", []any{})

	chain.Change(func() { paid.Unlisted = false })
	awaitNotices(0)
	tip.awaitConfirmed()
}
