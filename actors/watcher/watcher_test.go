package watcher_test

import (
	"cmp"
	"log/slog"
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/actors"
	. "tipstack/actors/actortest"
	"tipstack/actors/pb"
	"tipstack/internal/address"
	"tipstack/internal/solana"
	"tipstack/internal/solana/rpctest"
	"tipstack/persistence"
)

const (
	intentLifetime = 30 * time.Minute
	watchTime      = 24 * time.Hour
	lagTime        = 2 * time.Minute

	polls, lists, reads, statuses = "getMultipleAccounts", "getSignaturesForAddress", "getTransaction", "getSignatureStatuses"
)

// shop is a creator, a chain, and the real watcher between them at a quick pace.
type shop struct {
	*World
	rpc     *rpctest.Server
	creator User
	key     *pb.Envelope
}

func newShop(t *testing.T) *shop {
	t.Parallel()
	rpc := rpctest.New(t)
	chain, err := solana.NewClient(rpc.URL, 10000, time.Now, slog.New(slog.DiscardHandler))
	require.NoError(t, err)
	s := &shop{World: NewWorld(t, actors.Config{Chain: chain, WatchPace: 20 * time.Millisecond, MaxUnpaid: 50}), rpc: rpc}
	s.creator = s.OpenShop()
	_, s.key = s.NewKey(s.creator)
	return s
}

// tip is an intent for 1,000 lamports whose transaction has left.
type tip struct {
	*shop
	id string
}

func (s *shop) open() tip {
	opened, err := s.openFrom("")
	require.NoError(s.T, err)
	return opened
}

func (s *shop) openFrom(client string) (tip, error) {
	to := actors.ToCreator(s.creator.User.Id)
	to.Ip = client
	id := Must[*pb.Intent](s.World, to, &pb.OpenCheckoutIntent{Amount: "5", Mint: address.SOLMint}).Id
	balances, err := s.Chain.Poll(s.T.Context(), []solana.Holding{{Wallet: Wallet, Mint: address.SOLMint}})
	require.NoError(s.T, err)
	terms := &pb.Terms{Recipient: Wallet, Mint: address.SOLMint, Units: 1000}
	return tip{s, id}, Send(s.System, to, &pb.FixTerms{IntentId: id, Terms: terms, Slot: balances[0].Slot, RecipientBalance: balances[0].Units, Handout: new(pb.Handout)})
}

// pay lands a payment in full, but for what tx says.
func (t tip) pay(tx rpctest.Transaction) *rpctest.Transaction {
	tx.From, tx.To, tx.Lamports, tx.Reference = rpctest.Address(), Wallet, cmp.Or(tx.Lamports, 1000), solana.Reference(t.id)
	return t.rpc.Land(tx)
}

func (s *shop) dust(tx rpctest.Transaction) {
	tx.From, tx.To, tx.Lamports = rpctest.Address(), Wallet, 1
	s.rpc.Land(tx)
}

func (t tip) hint(signature string) *pb.Bill {
	t.T.Helper()
	return Must[*pb.Bill](t.World, actors.ToCreator(t.creator.User.Id), &pb.GetBill{IntentId: t.id, Hint: signature})
}

func (t tip) bill() *pb.Bill { return t.hint("") }

func (t tip) await(state pb.Payment_State) {
	t.T.Helper()
	t.Eventually("the payment is "+state.String(), func() bool { return t.bill().Payment.State == state })
}

func (s *shop) tips() []*pb.Tip {
	return Must[*pb.Tips](s.World, s.key, &pb.ListTips{CreatorId: s.creator.User.Id}).Tips
}

// signInAgain is for a test whose clock may have passed the end of the creator's session.
func (s *shop) signInAgain() {
	s.creator = s.SignedIn(Must[*pb.SignedIn](s.World, actors.ToAccount(Ann), &pb.VerifyCode{Code: s.SendCode()}))
}

func (s *shop) watching() bool { return len(s.Stored("w/")) > 0 }

// awaitCalls lets the watcher make n more calls of a method.
func (s *shop) awaitCalls(method string, n int) {
	s.T.Helper()
	n += s.rpc.Calls(method)
	s.Eventually("more calls of "+method, func() bool { return s.rpc.Calls(method) >= n })
}

// passTime moves the clock on, step by step, until something has happened.
func (s *shop) passTime(step time.Duration, what string, happened func() bool) {
	s.T.Helper()
	s.Eventually(what, func() bool {
		s.Clock.Advance(step)
		return happened()
	})
}

func TestOpenCheckoutsCostNoCallOfTheirOwn(t *testing.T) {
	s := newShop(t)
	var last tip
	for range 40 {
		last = s.open()
	}
	s.awaitCalls(polls, 5)
	assert.Equal(t, s.rpc.Calls(polls)+1, s.rpc.Calls(""), "nothing but polls and the genesis hash")

	payment := last.pay(rpctest.Transaction{Pending: true})
	last.await(pb.Payment_PROCESSING)
	assert.Empty(t, s.tips())
	s.rpc.Change(func() { payment.Pending = false })
	last.await(pb.Payment_CONFIRMED)
	assert.Equal(t, 1, s.rpc.Calls(reads))
}

func TestATransactionThatTwoWalletsListIsReadOnce(t *testing.T) {
	s := newShop(t)
	payer, bob := rpctest.Address(), s.Register("bob@example.com")
	Must[*pb.User](s.World, bob.Session, &pb.UpdateProfile{Wallet: &payer})
	s.rpc.Fund(payer, 5000, 0)
	before, err := s.Chain.Poll(t.Context(), []solana.Holding{{Wallet: payer, Mint: address.SOLMint}})
	require.NoError(t, err)
	paid := s.open()
	s.rpc.Land(rpctest.Transaction{From: payer, To: Wallet, Lamports: 1000, Reference: solana.Reference(paid.id)})
	paid.await(pb.Payment_CONFIRMED)

	toBob := actors.ToCreator(bob.User.Id)
	id := Must[*pb.Intent](s.World, toBob, &pb.OpenCheckoutIntent{Amount: "5", Mint: address.SOLMint}).Id
	terms := &pb.Terms{Recipient: payer, Mint: address.SOLMint, Units: 2000}
	Must[*pb.Terms](s.World, toBob, &pb.FixTerms{IntentId: id, Terms: terms, Slot: before[0].Slot, RecipientBalance: 5000})
	s.rpc.Land(rpctest.Transaction{From: rpctest.Address(), To: payer, Lamports: 2000, Reference: solana.Reference(id)})
	s.Eventually("Bob's tip", func() bool {
		return Must[*pb.Bill](s.World, toBob, &pb.GetBill{IntentId: id}).Payment.State == pb.Payment_CONFIRMED
	})
	assert.Equal(t, 2, s.rpc.Calls(reads))
}

func TestNodesOnTwoNetworksCannotBothHandOutTransactions(t *testing.T) {
	s := newShop(t)
	to := actors.ToCreator(s.creator.User.Id)
	handOut := func(network string) string {
		id := Must[*pb.Intent](s.World, to, &pb.OpenCheckoutIntent{Amount: "5", Mint: address.SOLMint}).Id
		terms := &pb.Terms{Recipient: Wallet, Mint: address.SOLMint, Units: 1000}
		return Outcome(s.System, to, &pb.FixTerms{IntentId: id, Terms: terms, Network: &pb.Network{Name: network}})
	}
	assert.Equal(t, []string{OK, Unavailable, OK}, []string{handOut("mainnet"), handOut("devnet"), handOut("mainnet")})
	assert.Len(t, s.Stored("w/"), 2)
}

func TestAHintNeedsNoList(t *testing.T) {
	s := newShop(t)
	paid := s.open()
	paid.hint(paid.pay(rpctest.Transaction{Unlisted: true}).Signature)
	paid.await(pb.Payment_CONFIRMED)
}

func TestAFalseHintIsNeverReadAndHoldsForTwoMinutes(t *testing.T) {
	s := newShop(t)
	held := s.open()
	assert.Equal(t, "Payment under way", held.hint("made up").Closed.GetTitle())
	s.awaitCalls(statuses, 3)
	s.Clock.Advance(lagTime - time.Millisecond)
	assert.True(t, held.hint("another").UnderWay)
	s.Clock.Advance(time.Millisecond)
	assert.Nil(t, held.hint("a third").Closed)
	assert.Zero(t, s.rpc.Calls(reads))
}

func TestAHintThatDoesNotPayReleasesItsIntent(t *testing.T) {
	s := newShop(t)
	for name, tx := range map[string]rpctest.Transaction{"failed": {Failed: true, Pending: true}, "too little": {Lamports: 999, Pending: true}} {
		held := s.open()
		held.hint(held.pay(tx).Signature)
		s.Eventually(name, func() bool { return held.bill().Closed == nil })
	}
}

func TestAListThatLagsIsAskedAgain(t *testing.T) {
	s := newShop(t)
	paid := s.open()
	payment := paid.pay(rpctest.Transaction{Unlisted: true})
	s.Eventually("a list", func() bool { return s.rpc.Calls(lists) > 0 })
	s.rpc.Change(func() { payment.Unlisted = false })
	paid.await(pb.Payment_CONFIRMED)
}

func TestMoneyThatCameAndWentWhileNobodyLookedIsFound(t *testing.T) {
	s := newShop(t)
	paid := s.open()
	s.rpc.Fail(polls, rpctest.Fault{Status: http.StatusBadGateway})
	paid.pay(rpctest.Transaction{})
	s.rpc.Land(rpctest.Transaction{From: Wallet, To: rpctest.Address(), Lamports: 1000})
	s.CutPower()
	s.rpc.Fail(polls, rpctest.Fault{})
	s.Clock.Advance(lagTime)
	paid.await(pb.Payment_CONFIRMED)
}

func TestDustIsNotRead(t *testing.T) {
	s := newShop(t)
	paid := s.open()
	s.rpc.Fail(lists, rpctest.Fault{Status: http.StatusTooManyRequests})
	paid.pay(rpctest.Transaction{})
	for range 300 {
		s.dust(rpctest.Transaction{})
	}
	s.rpc.Fail(lists, rpctest.Fault{})
	paid.await(pb.Payment_CONFIRMED)
	assert.Equal(t, 1, s.rpc.Calls(reads))
}

func TestTransactionsThatCannotBeReadHoldUpNothing(t *testing.T) {
	s := newShop(t)
	paid := s.open()
	s.dust(rpctest.Transaction{Unreadable: true})
	s.dust(rpctest.Transaction{Unreadable: true, ErrorCode: -32015})
	paid.pay(rpctest.Transaction{})
	paid.await(pb.Payment_CONFIRMED)
	assert.Zero(t, s.Chain.Failures())
	s.Clock.Advance(intentLifetime + watchTime)
	s.passTime(watchTime/4, "the watch ends", func() bool { return !s.watching() })
	assert.Len(t, s.tips(), 1)
}

func TestAWatchOfFormat1IsLookedForByItsReference(t *testing.T) {
	s := newShop(t)
	s.rpc.Fail("", rpctest.Fault{Status: http.StatusBadGateway})
	old := tip{s, s.WatchedTip(s.creator)}
	old.pay(rpctest.Transaction{})
	s.dust(rpctest.Transaction{})
	s.CutPower()
	s.rpc.Fail("", rpctest.Fault{})
	old.await(pb.Payment_CONFIRMED)
}

func TestAllThatArrivesIsRecordedOnce(t *testing.T) {
	s := newShop(t)
	paid := s.open()
	receipts := func() []*pb.TipReceipt {
		return Must[*pb.TipReceipts](s.World, s.creator.Session, &pb.ListReceipts{Cursor: new("")}).Receipts
	}
	under := paid.pay(rpctest.Transaction{Lamports: 400})
	s.Eventually("a receipt", func() bool { return len(receipts()) == 1 })
	paid.pay(rpctest.Transaction{Lamports: 1500, BlockTime: s.Now().Add(5*time.Minute + time.Second).Unix()})
	paid.await(pb.Payment_CONFIRMED)
	s.CutPower()
	extra := paid.pay(rpctest.Transaction{})
	s.Eventually("a second receipt", func() bool { return len(receipts()) == 2 })
	s.Clock.Advance(intentLifetime + watchTime)
	s.passTime(watchTime/4, "the watch ends", func() bool { return !s.watching() })

	s.signInAgain()
	var got [][]any
	for _, r := range receipts() {
		got = append(got, []any{r.Kind, r.Signature, r.ReceivedUnits, r.ExpectedUnits})
	}
	assert.Equal(t, [][]any{{pb.TipReceipt_UNDER, under.Signature, uint64(400), uint64(1000)}, {pb.TipReceipt_EXTRA, extra.Signature, uint64(1000), uint64(1000)}}, got)
	require.Len(t, s.tips(), 1)
	assert.EqualValues(t, 1500, s.tips()[0].ReceivedUnits)
	assert.True(t, s.tips()[0].Late)
	assert.Equal(t, pb.Payment_CONFIRMED, paid.bill().Payment.State)
}

func TestAPaymentThatFailsBeforeItIsFinalIsNone(t *testing.T) {
	s := newShop(t)
	paid := s.open()
	payment := paid.pay(rpctest.Transaction{Pending: true})
	paid.await(pb.Payment_PROCESSING)
	s.rpc.Change(func() { payment.Pending, payment.Failed = false, true })
	paid.await(pb.Payment_UNPAID)
	assert.Empty(t, s.tips())
}

func TestAServerThatIsBehindDoesNotUndoAPayment(t *testing.T) {
	s := newShop(t)
	paid := s.open()
	payment := paid.pay(rpctest.Transaction{Pending: true})
	paid.await(pb.Payment_PROCESSING)
	s.rpc.Drop(payment)
	s.awaitCalls(statuses, 3)
	assert.Equal(t, pb.Payment_PROCESSING, paid.bill().Payment.State)
	s.Clock.Advance(lagTime)
	paid.await(pb.Payment_UNPAID)
}

func TestAPaymentIsFoundThoughItLeadsToABalanceSeenBefore(t *testing.T) {
	s := newShop(t)
	paid := s.open()
	dropped := paid.pay(rpctest.Transaction{Pending: true})
	paid.await(pb.Payment_PROCESSING)
	s.rpc.Drop(dropped)
	s.rpc.Fund(Wallet, 0, 0)
	s.awaitCalls(polls, 2)
	paid.pay(rpctest.Transaction{})
	paid.await(pb.Payment_CONFIRMED)
}

func TestAPaymentThatLandsAfterExpiryIsRecorded(t *testing.T) {
	s := newShop(t)
	late := s.open()
	s.Clock.Advance(intentLifetime + watchTime - time.Minute)
	require.NoError(t, persistence.Sweep(s.Store, s.Now()))
	assert.True(t, late.bill().Expired)

	payment := late.pay(rpctest.Transaction{})
	late.await(pb.Payment_CONFIRMED)
	assert.False(t, late.bill().Expired)
	require.Len(t, s.tips(), 1)
	assert.Equal(t, payment.Signature, s.tips()[0].Signature)
}

func TestAWatchOutlastsWhateverHidesItsPayment(t *testing.T) {
	s := newShop(t)
	paid := s.open()
	s.rpc.Fail("", rpctest.Fault{Status: http.StatusInternalServerError})
	payment := paid.pay(rpctest.Transaction{Unreadable: true, Pending: true})
	s.Clock.Advance(3 * watchTime)
	s.awaitCalls("", 2)
	s.rpc.Fail("", rpctest.Fault{})
	s.passTime(lagTime, "many tries to read it", func() bool { return s.rpc.Calls(reads) > 6 })
	s.rpc.Change(func() { payment.Unreadable = false })
	paid.await(pb.Payment_PROCESSING)
	n := s.rpc.Calls(lists)
	s.passTime(lagTime, "more lists", func() bool { return s.rpc.Calls(lists) > n+2 })
	assert.Empty(t, s.tips())

	s.rpc.Change(func() { payment.Pending = false })
	paid.await(pb.Payment_CONFIRMED)
	assert.Len(t, s.tips(), 1)
}

func TestAnUnpaidWatchEndsOnlyAfterItsTime(t *testing.T) {
	s := newShop(t)
	unpaid := s.open()
	s.Clock.Advance(intentLifetime + watchTime - time.Millisecond)
	s.Eventually("a list", func() bool { return s.rpc.Calls(lists) > 0 })
	unpaid.bill()
	s.awaitCalls(polls, 3)
	require.True(t, s.watching())

	s.passTime(watchTime/4, "the watch ends", func() bool { return s.Watches() == 0 })
	require.NoError(t, persistence.Sweep(s.Store, s.Now()))
	for _, record := range s.Stored("") {
		assert.NotContains(t, record, unpaid.id)
	}
}

func TestAPayoutThatNobodySignedStaysInTheHistory(t *testing.T) {
	s := newShop(t)
	destination := rpctest.Address()
	payout := Must[*pb.Payment](s.World, s.creator.Session, &pb.OpenPayout{AmountMicros: 1, Destination: destination})
	Must[*pb.Terms](s.World, actors.ToCreator(s.creator.User.Id), &pb.FixTerms{
		IntentId: payout.Intent.Id, Terms: &pb.Terms{Recipient: destination, Mint: address.USDCMint, Units: 1, Sender: Wallet},
	})
	s.Clock.Advance(intentLifetime + watchTime)
	s.passTime(watchTime/4, "the watch ends", func() bool { return !s.watching() })
	s.signInAgain()
	bills := Must[*pb.Payouts](s.World, s.creator.Session, &pb.ListPayouts{}).Bills
	require.Len(t, bills, 1)
	assert.True(t, bills[0].Expired)
}

func TestOneAddressHasOnlySoManyUnpaidWatches(t *testing.T) {
	s := newShop(t)
	var last tip
	for range s.MaxUnpaid {
		var err error
		last, err = s.openFrom("stranger")
		require.NoError(t, err)
	}
	_, err := s.openFrom("stranger")
	assert.Equal(t, TooMany, OutcomeOf(err))
	_, err = s.openFrom("supporter")
	assert.NoError(t, err)

	last.pay(rpctest.Transaction{})
	s.Eventually("a paid one makes room", func() bool {
		_, err := s.openFrom("stranger")
		return err == nil
	})
}
