package keyring_test

import (
	"log/slog"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/actors"
	. "tipstack/actors/actortest"
	"tipstack/actors/keyring"
	"tipstack/actors/pb"
	"tipstack/internal/masterkey"
	"tipstack/persistence"
	"tipstack/persistence/disktest"
)

// start gives the world a Keeper, as if a node had started on a folder bound to one key, with a file of the given
// keys.
func start(w *World, bound masterkey.Key, file ...masterkey.Key) (*keyring.Keeper, error) {
	folder, err := persistence.LockFolder(w.T.TempDir())
	require.NoError(w.T, err)
	w.T.Cleanup(func() { assert.NoError(w.T, folder.Unlock()) })
	require.NoError(w.T, folder.BindKey(bound.Fingerprint()))
	path, text := filepath.Join(folder.Dir, "master.key"), ""
	for _, key := range file {
		text += key.Text()
	}
	require.NoError(w.T, os.WriteFile(path, []byte(text), 0o600))
	k, err := keyring.New(keyring.Config{Folder: folder, Path: path, Keys: file, Log: slog.New(slog.DiscardHandler), Now: w.Now})
	require.NoError(w.T, err)
	k.Tokens = w.Tokens
	k.Tokens.Use(k.Live())
	return k, k.Attach(w.Store)
}

func mustStart(w *World, bound masterkey.Key, file ...masterkey.Key) *keyring.Keeper {
	k, err := start(w, bound, file...)
	require.NoError(w.T, err)
	return k
}

func addWebhook(w *World, u User) (expectSecret func()) {
	made := Must[*pb.NewWebhook](w, u.Session, &pb.CreateWebhook{Url: "https://shop.example/hook"})
	return func() {
		target := Must[*pb.Target](w, actors.ToCreator(u.User.Id), &pb.GetTarget{WebhookId: made.Webhook.Id})
		assert.Equal(w.T, []string{made.Secret}, target.Secrets)
	}
}

func verified(w *World) User {
	w.Register(Ann)
	return w.SignedIn(Must[*pb.SignedIn](w, actors.ToAccount(Ann), &pb.VerifyCode{Code: w.SendCode()}))
}

func TestARotationLosesNothingWhereverItIsCutOff(t *testing.T) {
	w, old, fresh := NewWorld(t, actors.Config{}), masterkey.Generate(), masterkey.Generate()
	k := mustStart(w, old, old, fresh)
	expectSecret := addWebhook(w, verified(w))
	require.NoError(t, k.Slot("a").Update(func([]byte) ([]byte, error) { return []byte("kept"), nil }))
	w.AwaitDeliveries()

	disk, cuts := w.Disk, make(chan *disktest.Disk, 100)
	disk.BeforeWrites(func(bool) error {
		cuts <- disk.AfterPowerCut(50)
		return nil
	})
	_, _, err := k.Rotate(t.Context())
	require.NoError(t, err)
	disk.BeforeWrites(func(bool) error { return nil })
	require.Greater(t, len(cuts), 3)

	for len(cuts) > 0 {
		w.RestartOn(<-cuts)
		k = mustStart(w, old, old, fresh) // the folder's label is written after the ring
		expectSecret()
		_, _, err := k.Rotate(t.Context())
		require.NoError(t, err)
		require.NoError(t, k.Retire(t.Context(), 0))

		k = mustStart(w, fresh, fresh)
		expectSecret()
		content, err := k.Slot("a").Peek()
		require.NoError(t, err)
		assert.Equal(t, "kept", string(content))
	}
}

func TestANodeThatLagsSealsNothingWithTheOldKey(t *testing.T) {
	w, old, fresh := NewWorld(t, actors.Config{}), masterkey.Generate(), masterkey.Generate()
	k, u := mustStart(w, old, old, fresh), verified(w)
	_, _, err := k.Rotate(t.Context())
	require.NoError(t, err)
	w.Tokens.Use([]masterkey.Key{old, fresh})
	expectSecret := addWebhook(w, u)
	w.Tokens.Use([]masterkey.Key{fresh})
	expectSecret()
}

func TestBothKeysAreNeededUntilTheOldIsRetired(t *testing.T) {
	w, old, fresh := NewWorld(t, actors.Config{}), masterkey.Generate(), masterkey.Generate()
	k := mustStart(w, old, old, fresh)
	_, _, err := k.Rotate(t.Context())
	require.NoError(t, err)
	_, err = start(w, fresh, fresh)
	require.ErrorContains(t, err, "lacks the previous master key")
	_, err = start(w, old, old)
	require.ErrorContains(t, err, "lacks the current master key")

	require.NoError(t, k.Retire(t.Context(), 0))
	assert.Equal(t, []masterkey.Key{fresh}, mustStart(w, fresh, old, fresh).Live(), "though its line is still there")
}

// clusterAt is the store of a cluster that has not been raised to this program's data format.
type clusterAt struct {
	persistence.Store
	format int
}

func (c clusterAt) ClusterFormat() int                         { return c.format }
func (clusterAt) Behind() error                                { return assert.AnError }
func (clusterAt) Members() ([]persistence.MemberStatus, error) { return nil, nil }

// A certificate may fall due for renewal while one member still runs the release before.
func TestASecretIsStoredDuringAnUpgradeIfTheClustersFormatCanHoldIt(t *testing.T) {
	w, key := NewWorld(t, actors.Config{}), masterkey.Generate()
	k := mustStart(w, key, key)
	renew := func([]byte) ([]byte, error) { return []byte("renewed"), nil }

	require.NoError(t, k.Attach(clusterAt{w.Store, 1}))
	require.ErrorContains(t, k.Slot("a").Update(renew), "still on data format 1")

	require.NoError(t, k.Attach(clusterAt{w.Store, 2}))
	require.NoError(t, k.Slot("a").Update(renew))
	content, err := k.Slot("a").Peek()
	require.NoError(t, err)
	assert.Equal(t, "renewed", string(content))
}
