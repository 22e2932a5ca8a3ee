package keyring_test

import (
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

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

// stoppedNode is what a node leaves behind: its store on a disk in memory, and its label and key file in dir.
type stoppedNode struct {
	w    *World
	disk *disktest.Disk
	dir  string
}

// stop copies a world's store and a Keeper's label. The copy's key file holds only the given keys.
func stop(w *World, k *keyring.Keeper, held ...masterkey.Key) stoppedNode {
	w.AwaitDeliveries()
	n := stoppedNode{w, w.Disk, k.Folder.Dir}.afterPowerCut(0)
	var text strings.Builder
	for _, key := range held {
		text.WriteString(key.Text())
	}
	require.NoError(w.T, os.WriteFile(n.keyFile(), []byte(text.String()), 0o600))
	return n
}

func (n stoppedNode) afterPowerCut(unsyncedPercent int) stoppedNode {
	dir := n.w.T.TempDir()
	assert.NoError(n.w.T, os.CopyFS(dir, os.DirFS(n.dir)))
	return stoppedNode{n.w, n.disk.AfterPowerCut(unsyncedPercent), dir}
}

func (n stoppedNode) keyFile() string { return filepath.Join(n.dir, "master.key") }

func (n stoppedNode) withStore(use func(*persistence.Local)) {
	store, err := persistence.OpenLocal(persistence.Options{Dir: "store", FS: n.disk, Log: slog.New(slog.DiscardHandler)})
	require.NoError(n.w.T, err)
	use(store)
	require.NoError(n.w.T, store.Close())
}

func (n stoppedNode) reset(edits ...func(*keyring.Reset)) (losses []keyring.Loss, outcome keyring.Outcome, err error) {
	folder, err := persistence.LockFolder(n.dir)
	require.NoError(n.w.T, err)
	defer func() { assert.NoError(n.w.T, folder.Unlock()) }()
	n.withStore(func(store *persistence.Local) {
		r := keyring.Reset{Folder: folder, Store: store, Path: n.keyFile(), Now: n.w.Now()}
		r.Report = func(loss keyring.Loss) error {
			losses = append(losses, loss)
			return nil
		}
		for _, edit := range edits {
			edit(&r)
		}
		outcome, err = r.Run(n.w.T.Context())
	})
	return losses, outcome, err
}

// records returns the stored values by their keys.
func (n stoppedNode) records(keys persistence.Range) map[string]string {
	values := map[string]string{}
	n.withStore(func(store *persistence.Local) {
		require.NoError(n.w.T, store.Scan(keys, func(r persistence.Record) (bool, error) {
			values[string(r.Key)] = string(r.Value)
			return true, nil
		}))
	})
	return values
}

func (n stoppedNode) file(name string) string {
	content, err := os.ReadFile(filepath.Join(n.dir, name))
	require.NoError(n.w.T, err)
	return string(content)
}

// check returns the error with which a node would refuse to start.
func (n stoppedNode) check() error {
	folder, err := persistence.PeekFolder(n.dir)
	require.NoError(n.w.T, err)
	keys, err := masterkey.Read(n.keyFile())
	require.NoError(n.w.T, err)
	return keyring.Check(folder, n.keyFile(), keys)
}

// serve restarts the world on the node's store, with the keys of its file.
func (n stoppedNode) serve() *keyring.Keeper {
	require.NoError(n.w.T, n.check())
	keys, err := masterkey.Read(n.keyFile())
	require.NoError(n.w.T, err)
	n.w.RestartOn(n.disk)
	return mustStart(n.w, keys[len(keys)-1], keys...)
}

func fillSlot(t *testing.T, k *keyring.Keeper, name string) {
	require.NoError(t, k.Slot(name).Update(func([]byte) ([]byte, error) { return []byte("certificate"), nil }))
}

func slotContent(t *testing.T, k *keyring.Keeper, name string) string {
	content, err := k.Slot(name).Peek()
	require.NoError(t, err)
	return string(content)
}

func TestAResetChangesOnlyTheRecordsOfWhatWasLost(t *testing.T) {
	w, lost := NewWorld(t, actors.Config{}), masterkey.Generate()
	k, ann, bob := mustStart(w, lost, lost), w.OpenShop(), w.Register("bob@example.com")
	addWebhook(w, ann)
	addWebhook(w, ann)
	w.NewKey(bob)
	Must[*pb.Done](w, actors.ToCreator(ann.User.Id), Confirmed(w.WatchedTip(ann), "signature"))
	w.WatchedTip(ann)
	fillSlot(t, k, "a")
	n := stop(w, k)
	before, label := n.records(persistence.Range{}), n.file("format.json")

	wouldLose, foreseen, err := n.reset(func(r *keyring.Reset) { r.DryRun = true })
	require.NoError(t, err)
	assert.Equal(t, before, n.records(persistence.Range{}))
	assert.Equal(t, label, n.file("format.json"))
	assert.Empty(t, n.file("master.key"))

	losses, outcome, err := n.reset()
	require.NoError(t, err)
	assert.Equal(t, []keyring.Loss{{Email: Ann, What: "2 webhooks"}}, losses)
	assert.Equal(t, keyring.Outcome{DroppedCertificate: true}, outcome)
	assert.Equal(t, losses, wouldLose)
	assert.Equal(t, outcome, foreseen)
	after := n.records(persistence.Range{})
	var changed []string
	for key, value := range before {
		if now, kept := after[key]; !kept || now != value {
			changed = append(changed, key)
		}
	}
	assert.ElementsMatch(t, []string{"a/" + Ann, "c/" + ann.User.Id, "k/sealed/a"}, changed)
	assert.Len(t, after, len(before)-1+3, "the slot goes, and the ring, an activity entry and a mail come")

	k = n.serve()
	assert.Empty(t, slotContent(t, k, "a"))
	_, _, err = k.Rotate(t.Context())
	assert.NoError(t, err, "no secret is left that a rotation cannot decrypt")
}

func TestAResetKeepsWhatTheRemainingKeyOfARotationOpens(t *testing.T) {
	old, current := masterkey.Generate(), masterkey.Generate()
	for name, held := range map[string]masterkey.Key{"the current key is lost": old, "the previous key is lost": current} {
		t.Run(name, func(t *testing.T) {
			w := NewWorld(t, actors.Config{})
			k := mustStart(w, old, old, current)
			_, _, err := k.Rotate(t.Context())
			require.NoError(t, err)
			// Seal one account's secret with each key, as after a rotation that was cut off.
			var expectSecret func()
			var sdkToken, loser string
			for i, key := range []masterkey.Key{old, current} {
				w.Tokens.Use([]masterkey.Key{key})
				u := w.Register(fmt.Sprintf("user%d@example.com", i))
				expect := addWebhook(w, u)
				fillSlot(t, k, key.Fingerprint())
				if key != held {
					loser = u.User.Email
					continue
				}
				Must[*pb.Origins](w, u.Session, &pb.SetOrigins{Entries: []string{Shop}})
				_, withKey := w.NewKey(u)
				expectSecret, sdkToken = expect, Must[*pb.Minted](w, withKey, u.Mint()).Token
			}
			n := stop(w, k, held)
			require.ErrorContains(t, n.check(), "`tipstack key reset`")

			losses, outcome, err := n.reset()
			require.NoError(t, err)
			assert.Equal(t, []keyring.Loss{{Email: loser, What: "1 webhook"}}, losses)
			assert.Equal(t, keyring.Outcome{KeptOldKey: true, DroppedCertificate: true}, outcome)
			k = n.serve()
			assert.Equal(t, OK, UseSDKToken(w.System, sdkToken))

			fresh := k.Live()[0]
			require.NotContains(t, []masterkey.Key{old, current}, fresh)
			w.Tokens.Use([]masterkey.Key{fresh})
			expectSecret()
			assert.Equal(t, "certificate", slotContent(t, k, held.Fingerprint()))
			w.Tokens.Use(k.Live())
			require.ErrorContains(t, k.Retire(t.Context(), time.Hour), "wait")
			w.Clock.Advance(time.Hour)
			assert.NoError(t, k.Retire(t.Context(), time.Hour))
		})
	}
}

func TestAResetIsFinishedByASecondRunWhereverItIsCutOff(t *testing.T) {
	w, lost := NewWorld(t, actors.Config{}), masterkey.Generate()
	k := mustStart(w, lost, lost)
	var everyLoss []keyring.Loss
	for i := range 300 { // more than one batch holds
		u := w.Register(fmt.Sprintf("user%03d@example.com", i))
		addWebhook(w, u)
		everyLoss = append(everyLoss, keyring.Loss{Email: u.User.Email, What: "1 webhook"})
	}
	n, cuts := stop(w, k), make(chan stoppedNode, 100)
	_, _, err := n.reset(func(*keyring.Reset) {
		n.disk.BeforeWrites(func(isSync bool) error {
			if isSync {
				cuts <- n.afterPowerCut(50)
				cuts <- n.afterPowerCut(100)
			}
			return nil
		})
	})
	require.NoError(t, err)
	n.disk.BeforeWrites(func(bool) error { return nil })

	var mailsAtCuts []int
	queuedMails := persistence.DeliveriesDue(0, w.Now().Add(time.Hour).UnixMilli())
	for len(cuts) > 0 {
		cut := <-cuts
		if cut.check() == nil { // the reset had finished, and the store was being closed
			assert.Len(t, cut.records(queuedMails), len(everyLoss))
			continue
		}
		require.ErrorContains(t, cut.check(), "was interrupted")
		mailsAtCuts = append(mailsAtCuts, len(cut.records(queuedMails)))
		w.Clock.Advance(time.Second)
		losses, _, err := cut.reset()
		require.NoError(t, err)
		assert.Equal(t, everyLoss, losses)
		assert.Len(t, cut.records(queuedMails), len(everyLoss), "one mail for each owner")
		assert.NoError(t, cut.check())
	}
	assert.Contains(t, mailsAtCuts, 0)
	assert.Contains(t, mailsAtCuts, len(everyLoss))
	assert.True(t, slices.ContainsFunc(mailsAtCuts, func(mails int) bool { return 0 < mails && mails < len(everyLoss) }), mailsAtCuts)
}

func TestAResetRefusesAKeyFileThatMayStillBeGood(t *testing.T) {
	w, key := NewWorld(t, actors.Config{}), masterkey.Generate()
	k := mustStart(w, key, key)
	addWebhook(w, w.Register(Ann))
	for text, refusal := range map[string]string{
		key.Text():                               "nothing is lost",
		masterkey.Generate().Text() + key.Text(): "nothing is lost",
		key.Text() + masterkey.Generate().Text(): "nothing is lost",
		key.Text() + "a stray line\n":            "Mend the file",
		key.Text()[1:]:                           "Mend the file",
	} {
		n := stop(w, k)
		require.NoError(t, os.WriteFile(n.keyFile(), []byte(text), 0o600))
		records, label := n.records(persistence.Range{}), n.file("format.json")
		_, _, err := n.reset()
		require.ErrorContains(t, err, refusal)
		assert.Equal(t, records, n.records(persistence.Range{}))
		assert.Equal(t, label, n.file("format.json"))
		assert.Equal(t, text, n.file("master.key"))
	}
}
