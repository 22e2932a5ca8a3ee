package creator_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/actors"
	. "tipstack/actors/actortest"
	"tipstack/actors/pb"
)

func TestAnIdempotencyKeyCountsForAsLongAsItsIntentIsKept(t *testing.T) {
	w := NewWorld(t, actors.Config{})
	u := w.OpenShop()
	_, key := w.NewKey(u)
	first := Must[*pb.Intent](w, key, u.Tip("once"))

	w.Clock.Advance(24 * time.Hour)
	assert.Equal(t, first.Id, Must[*pb.Intent](w, key, u.Tip("once")).Id)
	w.Clock.Advance(time.Millisecond)
	assert.NotEqual(t, first.Id, Must[*pb.Intent](w, key, u.Tip("once")).Id)
}

func TestARepeatedIntentOpensInTheNewTokensCheckout(t *testing.T) {
	w := NewWorld(t, actors.Config{})
	u := w.OpenShop()
	_, key := w.NewKey(u)
	first := Must[*pb.Intent](w, key, u.Tip("once"))

	minted := Must[*pb.Minted](w, key, u.Mint())
	page, err := w.WithSDKToken(minted.Token)
	require.NoError(t, err)
	Must[*pb.Intent](w, page, u.Tip("once"))
	checkout := Must[*pb.Checkout](w, actors.ToCreator(u.User.Id), &pb.GetCheckout{Handle: minted.Handle})
	assert.Equal(t, first.Id, checkout.GetBill().GetPayment().GetIntent().GetId())
}
