package actors

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/actors/pb"
)

func TestAnIdempotencyKeyCountsForAsLongAsItsIntentIsKept(t *testing.T) {
	w := newWorld(t, Config{})
	u := w.openShop()
	_, key := w.newKey(u)
	first := must[*pb.Intent](w, key, u.tip("once"))

	w.clock.advance(intentMemory)
	assert.Equal(t, first.Id, must[*pb.Intent](w, key, u.tip("once")).Id)
	w.clock.advance(time.Millisecond)
	assert.NotEqual(t, first.Id, must[*pb.Intent](w, key, u.tip("once")).Id)
}

func TestARepeatedIntentOpensInTheNewTokensCheckout(t *testing.T) {
	w := newWorld(t, Config{})
	u := w.openShop()
	_, key := w.newKey(u)
	first := must[*pb.Intent](w, key, u.tip("once"))

	minted := must[*pb.Minted](w, key, u.mint())
	page, err := w.WithSDKToken(minted.Token)
	require.NoError(t, err)
	must[*pb.Intent](w, page, u.tip("once"))
	checkout := must[*pb.Checkout](w, ToCreator(u.User.Id), &pb.GetCheckout{Handle: minted.Handle})
	assert.Equal(t, first.Id, checkout.GetBill().GetPayment().GetIntent().GetId())
}
