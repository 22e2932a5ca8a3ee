package watcher_test

import (
	"context"
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/actors"
	. "tipstack/actors/actortest"
	"tipstack/actors/pb"
	"tipstack/actors/watcher"
	"tipstack/internal/address"
	"tipstack/internal/solana"
	"tipstack/internal/solana/rpctest"
	"tipstack/persistence"
)

const (
	intentLifetime = 30 * time.Minute
	watchTime      = 24 * time.Hour
)

// watchedTip is one watched tip, with a watcher that looks only when the test says.
type watchedTip struct {
	*World
	rpc      *rpctest.Server
	creator  User
	intentID string
}

func newWatchedTip(t *testing.T) *watchedTip {
	v := &watchedTip{World: NewWorld(t, actors.Config{}), rpc: rpctest.New(t)}
	v.creator = v.OpenShop()
	v.intentID = v.WatchedTip(v.creator)
	return v
}

// look starts from the store alone, as after a restart.
func (v *watchedTip) look() error {
	v.T.Helper()
	chain, err := solana.NewClient(v.rpc.URL, 10000, v.Now, v.Log)
	require.NoError(v.T, err)
	return watcher.New(watcher.Config{
		Records: v.Store, Chain: chain, Log: v.Log, Now: v.Now, Owns: func(string) bool { return true },
		Report: func(_ context.Context, creatorID string, report *pb.ReportPayment) error {
			return Send(v.System, actors.ToCreator(creatorID), report)
		},
	}).LookOnce(v.T)
}

func (v *watchedTip) pay() *rpctest.Transaction {
	return v.rpc.Transfer(rpctest.Address(), Wallet, 1000, solana.Reference(v.intentID))
}

func (v *watchedTip) bill() *pb.Bill {
	v.T.Helper()
	to, err := v.WithIntent(v.intentID)
	require.NoError(v.T, err)
	return Must[*pb.Bill](v.World, to, &pb.GetBill{IntentId: v.intentID})
}

func (v *watchedTip) watching() bool { return len(v.Stored("w/")) > 0 }

func TestAPaymentThatLandsAfterExpiryIsRecorded(t *testing.T) {
	v := newWatchedTip(t)
	v.Clock.Advance(intentLifetime + watchTime - time.Minute)
	require.NoError(t, persistence.Sweep(v.Store, v.Now()))
	require.NoError(t, v.look())
	assert.True(t, v.bill().Expired)

	payment := v.pay()
	require.NoError(t, v.look())
	assert.Equal(t, pb.Payment_CONFIRMED, v.bill().Payment.State)
	assert.False(t, v.bill().Expired)
	assert.False(t, v.watching())
	tips := v.TipsOf(v.creator)
	require.Len(t, tips, 1)
	assert.Equal(t, payment.Signature, tips[0].Signature)
}

func TestAWatchOutlastsWhateverHidesItsPayment(t *testing.T) {
	v := newWatchedTip(t)
	payment := v.pay()
	v.Clock.Advance(3 * watchTime)

	v.rpc.Status = http.StatusInternalServerError
	require.Error(t, v.look())
	v.rpc.Status, payment.Unreadable = 0, true
	require.NoError(t, v.look())
	payment.Unreadable, payment.Pending = false, true
	require.NoError(t, v.look())
	assert.Equal(t, pb.Payment_PROCESSING, v.bill().Payment.State)
	assert.Empty(t, v.TipsOf(v.creator))

	payment.Pending = false
	require.NoError(t, v.look())
	assert.Len(t, v.TipsOf(v.creator), 1)
}

func TestAnUnpaidWatchEndsAtItsFirstWholeLookPastItsEnd(t *testing.T) {
	v := newWatchedTip(t)
	v.Clock.Advance(intentLifetime + watchTime - time.Millisecond)
	require.NoError(t, v.look())
	require.True(t, v.watching())

	v.Clock.Advance(time.Millisecond)
	require.NoError(t, v.look())
	require.NoError(t, persistence.Sweep(v.Store, v.Now()))
	for _, record := range v.Stored("") {
		assert.NotContains(t, record, v.intentID)
	}
}

func TestAPayoutThatNobodySignedStaysInTheHistory(t *testing.T) {
	v := newWatchedTip(t)
	Must[*pb.Done](v.World, actors.ToCreator(v.creator.User.Id), Confirmed(v.intentID, "signature"))
	destination := rpctest.Address()
	payout := Must[*pb.Payment](v.World, v.creator.Session, &pb.OpenPayout{AmountMicros: 1, Destination: destination})
	Must[*pb.Terms](v.World, actors.ToCreator(v.creator.User.Id), &pb.FixTerms{
		IntentId: payout.Intent.Id, Terms: &pb.Terms{Recipient: destination, Mint: address.USDCMint, Units: 1, Sender: Wallet},
	})
	v.Clock.Advance(intentLifetime + watchTime)
	require.NoError(t, v.look())
	assert.False(t, v.watching())
	bills := Must[*pb.Payouts](v.World, v.creator.Session, &pb.ListPayouts{}).Bills
	require.Len(t, bills, 1)
	assert.True(t, bills[0].Expired)
}
