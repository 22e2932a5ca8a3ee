package http_test

import (
	"encoding/csv"
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/actors"
	"tipstack/actors/pb"
	"tipstack/internal/solana/rpctest"
)

// backUp copies the disk. The function that it returns starts the node again on that copy, a minute later.
func (s *service) backUp() (restore func()) {
	backup := s.disk.CrashClone(vfs.CrashCloneCfg{})
	return func() {
		s.halt()
		s.disk = backup
		s.wait(time.Minute)
		s.boot()
	}
}

func (u *user) recoverTip(mint string, units uint64, signature string, landedAt time.Time) {
	u.s.t.Helper()
	m := &pb.RecoverTip{
		Terms:     &pb.Terms{Recipient: wallet, Mint: mint, Units: units, Sender: otherWallet},
		Signature: signature, LandedAt: landedAt.UnixMilli(), Movement: &pb.Movement{Slot: 1001, After: units},
	}
	_, err := actors.Ask[*pb.Done](u.s.t.Context(), u.s.http.Actors, actors.ToCreator(u.id), m)
	require.NoError(u.s.t, err)
}

func TestATipThatIsFoundAgainAfterARestoreHasTheSameIds(t *testing.T) {
	t.Parallel()
	s, chain := startWithLedger(t, quickWatcher, loopbackWebhooks)
	ann := s.creator("ann")
	hook := ann.addWebhook()
	tip := ann.openInSOL(chain)
	tip.ask(otherWallet).ok()
	restore := s.backUp()
	tip.land(chain, rpctest.Transaction{Lamports: fiveDollars})
	first, events := hook.Next(t), ann.events("").eventIDs()
	require.Len(t, events, 1)
	s.settle(0)

	restore()
	again := hook.Next(t)
	assert.Equal(t, first.ID(), again.ID())
	assert.Equal(t, events, ann.events("").eventIDs())
	assert.Contains(t, string(again.Body), events[0])
}

// The hand-written chain has no transfers of tokens, so only the balances show this payout.
func TestAPayoutThatWasPaidAfterABackupIsNotOfferedAgain(t *testing.T) {
	t.Parallel()
	for _, paid := range []bool{true, false} {
		s, chain := startWithLedger(t, idleWatcher)
		chain.Fund(wallet, oneSOL, 100_000_000)
		payout := s.creator("ann").openPayout(40)
		restore := s.backUp()
		payout.ask(wallet).ok()
		chain.PassSlots(1)
		if paid {
			chain.Fund(wallet, oneSOL-5000, 60_000_000)
			chain.Fund(otherWallet, 0, 40_000_000)
		}

		restore()
		if again := payout.ask(wallet); paid {
			again.refused(409, underWay)
		} else {
			again.ok()
		}
	}
}

func TestRecoveredTipsAreListedAndExportedWithTheChainsTime(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann := s.creator("ann")
	ann.receive(1, otherWallet)
	inUSDC, inSOL := newSignature(), newSignature()
	ann.recoverTip(usdcMint, 2_500_000, inUSDC, s.now().Add(-2*day))
	ann.recoverTip(solMint, fiveDollars, inSOL, s.now().Add(-day))

	list := ann.do("GET /creators/receipts", nil).ok()
	list.has("receipts.0", object{
		"id": list.text("receipts.0.id"), "kind": "recovered", "intentId": nil, "receivedRaw": 0.05, "expectedRaw": 0.05, "tokenSymbol": "SOL",
		"sender": otherWallet, "txSignature": inSOL, "timestamp": "2026-01-30T09:30:00.000Z", "destination": nil,
	}).has("receipts.1.tokenSymbol", "USDC").has("receipts.1.timestamp", "2026-01-29T09:30:00.000Z")
	assert.Len(t, ann.events("").eventIDs(), 1)
	ann.do("GET /creators/analytics", nil).ok().has("data.summary.totalVolume", 1)

	rows, err := csv.NewReader(strings.NewReader(string(s.download("/creators/tips.csv", cookie(ann.cookie)).ok().body))).ReadAll()
	require.NoError(t, err)
	assert.Equal(t, [][]string{
		{"2026-01-29 09:30:00", "recovered", "USDC", "2.5", "2.5", otherWallet, inUSDC, "", "", ""},
		{"2026-01-30 09:30:00", "recovered", "SOL", "0.05", "", otherWallet, inSOL, "", "", ""},
	}, rows[2:])
}

func TestAnIntentWhosePaymentWasRecoveredIsNotOfferedAgain(t *testing.T) {
	t.Parallel()
	s, chain := startWithLedger(t, idleWatcher)
	ann := s.creator("ann")
	tip := ann.openInSOL(chain)
	restore := s.backUp()
	tip.ask(otherWallet).ok()
	paid := tip.land(chain, rpctest.Transaction{Lamports: fiveDollars})
	restore()
	chain.SetPrice(100, s.now())
	ann.recoverTip(solMint, fiveDollars, paid.Signature, s.now())

	tip.ask(otherWallet).refused(409, underWay)
	tip.status().has("status", "confirmed").has("txSignature", paid.Signature)
	tip.ask(otherWallet).refused(409, "Intent already paid")
	assert.Empty(t, ann.events("").eventIDs())
	assert.Len(t, ann.do("GET /creators/receipts", nil).get("receipts"), 1)
}
