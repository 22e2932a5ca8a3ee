package creator_test

import (
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/actors"
	. "tipstack/actors/actortest"
	"tipstack/actors/pb"
)

func TestABurstOfTokensSharesOneRecordAndEachIsItsOwn(t *testing.T) {
	w := NewWorld(t, actors.Config{IntentLimit: actors.NewIntentLimit()})
	u := w.OpenShop()
	made, key := w.NewKey(u)
	snapshot := w.Stored("c/")
	var minted []*pb.Minted
	distinct := map[string]bool{}
	for range 500 {
		m := Must[*pb.Minted](w, key, u.Mint())
		require.Equal(t, w.Now().Add(30*time.Minute).UnixMilli(), m.ExpiresAt)
		require.EqualValues(t, 4, uuid.MustParse(strings.TrimPrefix(m.Token, "sdk_sess_")).Version())
		minted, distinct[m.Token], distinct[m.Handle] = append(minted, m), true, true
		w.Clock.Advance(2 * time.Millisecond)
	}
	assert.Len(t, distinct, 1000)
	assert.Len(t, w.Stored("x/"), 2, "the first token's record, and the one that the rest share")
	assert.Equal(t, snapshot, w.Stored("c/"))
	assert.Positive(t, Must[*pb.Keys](w, u.Session, &pb.ListKeys{}).Keys[0].LastUsedAt)
	w.CutPower()

	tip := func(m *pb.Minted) string {
		to, err := w.WithSDKToken(m.Token)
		require.NoError(t, err)
		return Outcome(w.System, to, u.Tip(""))
	}
	assert.Equal(t, map[string]int{OK: 10, TooMany: 1}, AtOnce(11, func(int) string { return tip(minted[1]) }))
	assert.Equal(t, OK, tip(minted[2]))

	w.Clock.Advance(time.UnixMilli(minted[250].ExpiresAt).Sub(w.Now()))
	assert.Equal(t, Unauthorized, UseSDKToken(w.System, minted[250].Token))
	assert.Equal(t, OK, UseSDKToken(w.System, minted[251].Token))
	Must[*pb.Done](w, u.Session, &pb.RevokeKey{Id: made.Key.Id})
	assert.Equal(t, Unauthorized, UseSDKToken(w.System, minted[251].Token))
	assert.Empty(t, w.Stored("u/"))
}

func TestASharedTokenNeedsEveryBitAndTheGrantsSecret(t *testing.T) {
	w := NewWorld(t, actors.Config{})
	u := w.OpenShop()
	_, key := w.NewKey(u)
	Must[*pb.Minted](w, key, u.Mint())
	token := Must[*pb.Minted](w, key, u.Mint()).Token
	require.Equal(t, OK, UseSDKToken(w.System, token))
	for bit := range 128 {
		id := uuid.MustParse(strings.TrimPrefix(token, "sdk_sess_"))
		id[bit/8] ^= 1 << (bit % 8)
		assert.Equal(t, Unauthorized, UseSDKToken(w.System, "sdk_sess_"+id.String()), bit)
	}
	shared, _ := w.Tokens.Current().FindShared(token, w.Now())
	withTheKeyAlone, _ := w.Tokens.Current().SharedToken(shared, make([]byte, 16))
	assert.Equal(t, Unauthorized, UseSDKToken(w.System, withTheKeyAlone))
}

func TestAnOriginThatComesBackStartsANewGrant(t *testing.T) {
	w := NewWorld(t, actors.Config{})
	u := w.OpenShop()
	_, key := w.NewKey(u)
	Must[*pb.Minted](w, key, u.Mint())
	before := Must[*pb.Minted](w, key, u.Mint())
	Must[*pb.Origins](w, u.Session, &pb.SetOrigins{})
	Must[*pb.Origins](w, u.Session, &pb.SetOrigins{Entries: []string{Shop}})
	assert.Equal(t, OK, UseSDKToken(w.System, Must[*pb.Minted](w, key, u.Mint()).Token))
	assert.Equal(t, Unauthorized, UseSDKToken(w.System, before.Token))
}
