package main

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"time"

	"github.com/mr-tron/base58"
	"google.golang.org/protobuf/proto"

	"tipstack/actors"
	creatorrules "tipstack/actors/creator"
	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/internal/address"
	"tipstack/internal/token"
	"tipstack/persistence"
)

// unsaved is a store with writes that are not committed yet, so that many turns can share one sync.
type unsaved struct {
	persistence.Store
	ops map[string]*persistence.Op
}

func (u unsaved) Get(key persistence.Key, into proto.Message) (persistence.Version, error) {
	op, written := u.ops[string(key)]
	switch {
	case !written:
		return u.Store.Get(key, into)
	case into == nil || op.Version == persistence.Absent:
		return op.Version, nil
	}
	return op.Version, proto.Unmarshal(op.Value, into)
}

func (u unsaved) save() error {
	defer clear(u.ops)
	return persistence.CommitAndWait(u.Store, &persistence.Batch{Ops: slices.Collect(maps.Values(u.ops))})
}

// giveHistory stops a node that has the run's master key, and gives one of its creators a year of public
// tips. It runs the real rules, without actors around them or a chain behind them.
func (b *bench) giveHistory(w watched, to creator, tips int) (err error) {
	if err := w.Stop(); err != nil {
		return err
	}
	folder, err := persistence.LockFolder(w.dataDir)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, folder.Unlock()) }()
	local, err := persistence.OpenLocal(persistence.Options{Dir: folder.StoreDir(), Log: slog.Default()})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, local.Close()) }()

	store, state, from := unsaved{local, map[string]*persistence.Op{}}, creatorrules.New(), actors.ToCreator(to.id)
	if _, err := store.Get(persistence.CreatorKey(to.id), state.Snapshot()); err != nil {
		return err
	}
	env := &turn.Env{Records: store, Tokens: token.NewIssuer(b.masterKey, w.URL), MayWatch: func(string) bool { return true }}
	const year = 365 * 24 * time.Hour
	now := time.Now().Add(-year - 48*time.Hour)
	ask := func(body proto.Message) (proto.Message, error) {
		effects := turn.Effects{Format: persistence.Format}
		answer, err := state.Handle(turn.New(env, from, now, &effects), body)
		for _, op := range effects.Batch.Ops {
			store.ops[string(op.Key)] = op
		}
		return answer, cmp.Or(err, effects.Err)
	}
	for n := range tips {
		now = now.Add(year / time.Duration(tips))
		if err := payOnce(ask, n); err != nil {
			return err
		}
		if n%5000 == 0 {
			if err := store.save(); err != nil {
				return err
			}
		}
	}
	var snapshot persistence.Batch
	if _, err := snapshot.Put(persistence.CreatorKey(to.id), state.Snapshot()); err != nil {
		return err
	}
	return errors.Join(store.save(), persistence.CommitAndWait(local, &snapshot))
}

// payOnce sends what the checkout and the watcher do, from an intent's opening to the end of its watch.
func payOnce(ask func(proto.Message) (proto.Message, error), n int) error {
	const units = 5_000_000
	opened, err := ask(&pb.OpenCheckoutIntent{
		Amount: "5", Mint: address.USDCMint, Public: true, Name: fmt.Sprint("Supporter ", n), Message: "Thank you for the last one, it made my week!",
	})
	if err != nil {
		return err
	}
	id, signature := opened.(*pb.Intent).Id, make([]byte, 64)
	_, _ = rand.Read(signature) // never fails
	for _, body := range []proto.Message{
		&pb.FixTerms{IntentId: id, Terms: &pb.Terms{Recipient: wallet, Mint: address.USDCMint, Units: units}},
		&pb.ReportPayment{IntentId: id, State: pb.Payment_CONFIRMED, Signature: base58.Encode(signature), Sender: supporter, Units: units},
		&pb.ReportPayment{IntentId: id, GiveUp: true},
	} {
		if _, err := ask(body); err != nil {
			return err
		}
	}
	return nil
}

// serveHistory starts a node whose one creator has so many tips. Each start has the same public URL, so
// that the creator's session lasts.
func (b *bench) serveHistory(tips int) (watched, creator, error) {
	c, err := b.command("--master-key-file", b.keyFile(), "--public-url", "http://localhost")
	if err != nil {
		return watched{}, creator{}, err
	}
	w, err := b.launchWatched(c)
	if err != nil {
		return w, creator{}, err
	}
	hot, err := signUp(w.Client, "hot@example.com")
	if err == nil {
		err = b.giveHistory(w, hot, tips)
	}
	if err == nil {
		w, err = b.launchWatched(c)
	}
	return w, hot, err
}
