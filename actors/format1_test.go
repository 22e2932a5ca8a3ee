package actors_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"

	"tipstack/actors"
	. "tipstack/actors/actortest"
	"tipstack/actors/pb"
	"tipstack/persistence"
)

// rewrite changes a stored record behind its actor's back.
func rewrite[Record proto.Message](w *World, key persistence.Key, record Record, change func(Record)) {
	_, err := w.Store.Get(key, record)
	require.NoError(w.T, err)
	change(record)
	var b persistence.Batch
	_, err = b.Put(key, record)
	require.NoError(w.T, err)
	require.NoError(w.T, persistence.CommitAndWait(w.Store, &b))
}

func TestAWalletCodeThatFormat1StoredWorksOnce(t *testing.T) {
	w := NewWorld(t, actors.Config{})
	u := w.Register(Ann)
	require.Equal(t, OK, Guess(w.System, Ann, w.SendCode()))
	Must[*pb.Done](w, u.Session, &pb.SendCode{Purpose: "wallet"})
	code := w.Mail.LastCode()
	rewrite(w, persistence.AccountKey(Ann), new(pb.Account), func(a *pb.Account) {
		a.CodeHash, a.CodeExpiresAt, a.OwnerCodes = a.OwnerCodes[0].Hash, a.OwnerCodes[0].ExpiresAt, nil
	})

	assert.Equal(t, Invalid, Guess(w.System, Ann, code), "the code is not for signing in")
	assert.Equal(t, OK, Outcome(w.System, u.Session, &pb.UpdateProfile{Wallet: new(Wallet), Code: code}))
	assert.Equal(t, Invalid, Outcome(w.System, u.Session, &pb.UpdateProfile{Wallet: new(""), Code: code}))
}

func TestAKeysLastUseThatFormat1StoredIsShownUntilItsNextUse(t *testing.T) {
	w := NewWorld(t, actors.Config{})
	u := w.OpenShop()
	_, withKey := w.NewKey(u)
	yesterday := w.Now().Add(-24 * time.Hour).UnixMilli()
	rewrite(w, persistence.CreatorKey(u.User.Id), new(pb.Creator), func(c *pb.Creator) { c.Keys[0].LastUsedAt = yesterday })
	lastUse := func() int64 { return Must[*pb.Keys](w, u.Session, &pb.ListKeys{}).Keys[0].LastUsedAt }

	assert.Equal(t, yesterday, lastUse())
	Must[*pb.Minted](w, withKey, u.Mint())
	assert.Equal(t, w.Now().UnixMilli(), lastUse())
}
