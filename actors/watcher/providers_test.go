package watcher_test

import (
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/actors"
	. "tipstack/actors/actortest"
	"tipstack/actors/pb"
	"tipstack/internal/solana/rpctest"
)

const (
	extension = 7 * 24 * time.Hour
	// unexplainedLine is the start of what the operator is told.
	unexplainedLine = "a wallet's balance has changed, and no RPC server shows the transaction"
)

func (s *shop) notices() []*pb.Unexplained {
	return Must[*pb.Earnings](s.World, s.creator.Session, &pb.GetEarnings{}).Unexplained
}

func TestAPaymentThatListsLeaveOutIsToldOfAndThenFound(t *testing.T) {
	s := newShop(t)
	hidden, listed := s.open(), s.open()
	payment := hidden.pay(rpctest.Transaction{Unlisted: true})
	listed.pay(rpctest.Transaction{})
	listed.await(pb.Payment_CONFIRMED)

	s.passTime(lagTime, "the creator is told", func() bool { return len(s.notices()) == 1 })
	assert.Equal(t, Wallet, s.notices()[0].Wallet)
	assert.Equal(t, 1, s.UnexplainedWallets())
	assert.Contains(t, s.Logged.String(), unexplainedLine)

	s.rpc.Change(func() { payment.Unlisted = false })
	s.passTime(lagTime, "the notice is withdrawn", func() bool { return len(s.notices()) == 0 })
	hidden.await(pb.Payment_CONFIRMED)
	assert.Len(t, s.tips(), 2)
	assert.Zero(t, s.UnexplainedWallets())
}

func TestAWatchWhoseBalancesDoNotAddUpGetsAnotherWeek(t *testing.T) {
	s := newShop(t)
	paid := s.open()
	s.rpc.Fail("", rpctest.Fault{Status: http.StatusBadGateway})
	payment := paid.pay(rpctest.Transaction{Unlisted: true})
	s.Clock.Advance(26 * time.Hour)
	s.CutPower()
	before := s.Stored("w/")
	s.rpc.Fail("", rpctest.Fault{})
	s.passTime(lagTime, "the watch has changed", func() bool { return !slices.Equal(before, s.Stored("w/")) })
	require.True(t, s.watching())

	s.Clock.Advance(extension - 2*time.Hour)
	s.CutPower()
	s.rpc.Change(func() { payment.Unlisted = false })
	paid.await(pb.Payment_CONFIRMED)
}

func TestAServerWhoseHistoryIsTooShortCannotEndAWatchWithAGap(t *testing.T) {
	s := newShop(t)
	s.open().pay(rpctest.Transaction{Unlisted: true})
	s.rpc.Change(func() { s.rpc.FirstSlot = 5000 })
	s.passTime(watchTime/2, "the operator is asked for history", func() bool {
		return strings.Contains(s.Logged.String(), "no RPC server's history goes back far enough")
	})
	assert.True(t, s.watching())
}

func TestASecondPaymentThatCameAndWentUnseenIsFoundByTheLastSearch(t *testing.T) {
	s := newShop(t)
	paid := s.open()
	paid.pay(rpctest.Transaction{})
	paid.await(pb.Payment_CONFIRMED)
	s.rpc.Fail(polls, rpctest.Fault{Status: http.StatusBadGateway})
	in := paid.pay(rpctest.Transaction{Unlisted: true})
	out := s.rpc.Land(rpctest.Transaction{From: Wallet, To: rpctest.Address(), Lamports: 1000, Unlisted: true})
	s.rpc.Fail(polls, rpctest.Fault{})
	s.awaitCalls(polls, 2)
	for round := range 3 { // the routine lists move past it
		n := s.rpc.Calls(lists)
		s.Clock.Advance(lagTime << (2 * round))
		s.passTime(time.Second<<(2*round), "a routine list", func() bool { return s.rpc.Calls(lists) > n })
	}

	s.rpc.Change(func() { in.Unlisted, out.Unlisted = false, false })
	s.passTime(watchTime/4, "the watch ends", func() bool { return !s.watching() })
	s.signInAgain()
	receipts := Must[*pb.TipReceipts](s.World, s.creator.Session, &pb.ListReceipts{}).Receipts
	require.Len(t, receipts, 1)
	assert.Equal(t, in.Signature, receipts[0].Signature)
}

func TestAServerThatForgetsAPaymentDoesNotUndoItWhileTheMoneyIsThere(t *testing.T) {
	s := newShop(t)
	paid := s.open()
	payment := paid.pay(rpctest.Transaction{Pending: true})
	paid.await(pb.Payment_PROCESSING)
	s.rpc.Hide(payment)
	for _, restart := range []bool{false, true} {
		if restart {
			s.CutPower()
		}
		s.awaitCalls(statuses, 2)
		s.Clock.Advance(10 * lagTime)
		paid.bill()
		s.awaitCalls(polls, 2)
		s.awaitCalls(statuses, 3)
		assert.Equal(t, pb.Payment_PROCESSING, paid.bill().Payment.State)
	}
	giveUp := &pb.ReportPayment{IntentId: paid.id, GiveUp: true}
	assert.Equal(t, Conflict, Outcome(s.System, actors.ToCreator(s.creator.User.Id), giveUp), "no node may end its watch")
}

func TestAHintedPaymentThatCannotBeReadHoldsItsIntentUntilItCan(t *testing.T) {
	s := newShop(t)
	paid := s.open()
	payment := paid.pay(rpctest.Transaction{Unlisted: true, Unreadable: true})
	paid.hint(payment.Signature)
	s.Eventually("it is stored as unread", func() bool { return len(paid.bill().Payment.Unread) == 1 })
	s.Clock.Advance(intentLifetime)
	s.CutPower()
	assert.True(t, paid.bill().UnderWay)
	assert.False(t, paid.bill().Expired)
	s.rpc.Change(func() { payment.Unreadable = false })
	paid.await(pb.Payment_CONFIRMED)
}

func TestAHintOfAnOlderTransactionThatCannotBeReadHoldsNothing(t *testing.T) {
	s := newShop(t)
	old := s.rpc.Land(rpctest.Transaction{From: rpctest.Address(), To: rpctest.Address(), Lamports: 1, Unreadable: true})
	held := s.open()
	held.hint(old.Signature)
	s.Eventually("the intent is open again", func() bool { return held.bill().Closed == nil })
}

func TestPagesThatAServerShortensHideNothing(t *testing.T) {
	s := newShop(t)
	s.rpc.Change(func() { s.rpc.LongestPage = 2 })
	paid := s.open()
	s.rpc.Fail(polls, rpctest.Fault{Status: http.StatusBadGateway})
	paid.pay(rpctest.Transaction{})
	for range 6 {
		s.dust(rpctest.Transaction{})
	}
	s.rpc.Fail(polls, rpctest.Fault{})
	paid.await(pb.Payment_CONFIRMED)
	s.Eventually("all are read", func() bool { return s.rpc.Calls(reads) == 7 })
}

// Every watch of one wallet that ends in the same hour shares the two last lists.
func TestPaidWatchesEndWithoutACallOfTheirOwn(t *testing.T) {
	s := newShop(t)
	for range 20 {
		paid := s.open()
		paid.hint(paid.pay(rpctest.Transaction{}).Signature)
		paid.await(pb.Payment_CONFIRMED)
	}
	s.CutPower() // what each payment did to the balance is stored
	before := s.rpc.Calls(lists)
	s.Clock.Advance(intentLifetime + watchTime)
	s.passTime(10*time.Minute, "the watches end", func() bool { return !s.watching() })
	assert.Equal(t, 20, s.rpc.Calls(reads))
	assert.Less(t, s.rpc.Calls(lists)-before, 20)
}
