package actors

import (
	"context"
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/actors/pb"
	"tipstack/internal/address"
	"tipstack/internal/solana"
	"tipstack/internal/solana/rpctest"
	"tipstack/persistence"
)

// watchedTip opens a tip of $5 and fixes it at 1,000 lamports, as a wallet's request would.
func (w *world) watchedTip(u user) (intentID string) {
	w.t.Helper()
	id := must[*pb.Intent](w, ToCreator(u.User.Id), &pb.OpenCheckoutIntent{Amount: "5", Mint: address.SOLMint}).Id
	must[*pb.Terms](w, ToCreator(u.User.Id), &pb.FixTerms{IntentId: id, Terms: &pb.Terms{Recipient: wallet, Mint: address.SOLMint, Units: 1000}})
	return id
}

func confirmed(intentID, signature string) *pb.ReportPayment {
	return &pb.ReportPayment{IntentId: intentID, State: pb.Payment_CONFIRMED, Signature: signature, Sender: "supporter"}
}

// vigil is one watched tip, with a watcher that looks only when the test says.
type vigil struct {
	*world
	rpc      *rpctest.Server
	creator  user
	intentID string
}

func newVigil(t *testing.T) *vigil {
	v := &vigil{world: newWorld(t, Config{}), rpc: rpctest.New(t)}
	v.creator = v.openShop()
	v.intentID = v.watchedTip(v.creator)
	return v
}

// look starts from the store alone, as after a restart.
func (v *vigil) look() (err error) {
	v.t.Helper()
	v.Chain, err = solana.NewClient(v.rpc.URL, 10000, v.Now, v.Log)
	require.NoError(v.t, err)
	fresh := &watcher{System: v.System, watches: map[string]*watch{}}
	fresh.rescan()
	due, hint := fresh.next()
	require.NotNil(v.t, due, "a stored watch is due at once")
	stored := new(pb.Watch)
	_, err = v.Store.Get(persistence.WatchKey(due.intentID), stored)
	require.NoError(v.t, err)
	_, err = fresh.look(context.Background(), due, stored, hint)
	return err
}

func (v *vigil) pay() *rpctest.Transaction {
	return v.rpc.Transfer(rpctest.Address(), wallet, 1000, solana.Reference(v.intentID))
}

func (v *vigil) bill() *pb.Bill {
	v.t.Helper()
	to, err := v.WithIntent(v.intentID)
	require.NoError(v.t, err)
	return must[*pb.Bill](v.world, to, &pb.GetBill{IntentId: v.intentID})
}

func (v *vigil) watching() bool { return len(v.stored("w/")) > 0 }

func (w *world) tipsOf(u user) []*pb.Tip {
	w.t.Helper()
	_, withKey := w.newKey(u)
	return must[*pb.Tips](w, withKey, &pb.ListTips{CreatorId: u.User.Id}).Tips
}

func TestAPaymentThatLandsAfterExpiryIsRecorded(t *testing.T) {
	v := newVigil(t)
	v.clock.advance(intentLifetime + watchTime - time.Minute)
	require.NoError(t, persistence.Sweep(v.Store, v.Now()))
	require.NoError(t, v.look())
	assert.True(t, v.bill().Expired)

	payment := v.pay()
	require.NoError(t, v.look())
	assert.Equal(t, pb.Payment_CONFIRMED, v.bill().Payment.State)
	assert.False(t, v.bill().Expired)
	assert.False(t, v.watching())
	tips := v.tipsOf(v.creator)
	require.Len(t, tips, 1)
	assert.Equal(t, payment.Signature, tips[0].Signature)
}

func TestAWatchOutlastsWhateverHidesItsPayment(t *testing.T) {
	v := newVigil(t)
	payment := v.pay()
	v.clock.advance(3 * watchTime)

	v.rpc.Status = http.StatusInternalServerError
	require.Error(t, v.look())
	v.rpc.Status, payment.Unreadable = 0, true
	require.NoError(t, v.look())
	payment.Unreadable, payment.Pending = false, true
	require.NoError(t, v.look())
	assert.Equal(t, pb.Payment_PROCESSING, v.bill().Payment.State)
	assert.Empty(t, v.tipsOf(v.creator))

	payment.Pending = false
	require.NoError(t, v.look())
	assert.Len(t, v.tipsOf(v.creator), 1)
}

func TestAnUnpaidWatchEndsAtItsFirstWholeLookPastItsEnd(t *testing.T) {
	v := newVigil(t)
	v.clock.advance(intentLifetime + watchTime - time.Millisecond)
	require.NoError(t, v.look())
	require.True(t, v.watching())

	v.clock.advance(time.Millisecond)
	require.NoError(t, v.look())
	require.NoError(t, persistence.Sweep(v.Store, v.Now()))
	for _, record := range v.stored("") {
		assert.NotContains(t, record, v.intentID)
	}
}

func TestAPayoutThatNobodySignedStaysInTheHistory(t *testing.T) {
	v := newVigil(t)
	must[*pb.Done](v.world, ToCreator(v.creator.User.Id), confirmed(v.intentID, "signature"))
	destination := rpctest.Address()
	payout := must[*pb.Payment](v.world, v.creator.session, &pb.OpenPayout{AmountMicros: 1, Destination: destination})
	must[*pb.Terms](v.world, ToCreator(v.creator.User.Id), &pb.FixTerms{
		IntentId: payout.Intent.Id, Terms: &pb.Terms{Recipient: destination, Mint: address.USDCMint, Units: 1, Sender: wallet},
	})
	v.clock.advance(intentLifetime + watchTime)
	require.NoError(t, v.look())
	assert.False(t, v.watching())
	bills := must[*pb.Payouts](v.world, v.creator.session, &pb.ListPayouts{}).Bills
	require.Len(t, bills, 1)
	assert.True(t, bills[0].Expired)
}

func TestTheWatchMostOverdueForItsGapGoesFirst(t *testing.T) {
	w := &watcher{watches: map[string]*watch{}}
	for id, ago := range map[string][2]time.Duration{ // since it was wanted, and since its last look
		"fresh": {time.Second, time.Minute}, "old": {20 * time.Hour, 90 * time.Minute}, "resting": {20 * time.Hour, 30 * time.Minute},
	} {
		w.watches[id] = &watch{intentID: id, wantedAt: time.Now().Add(-ago[0]), lookAt: time.Now().Add(-ago[1])}
	}
	var order []string
	for due, _ := w.next(); due != nil; due, _ = w.next() {
		order = append(order, due.intentID)
	}
	assert.Equal(t, []string{"fresh", "old"}, order)
}
