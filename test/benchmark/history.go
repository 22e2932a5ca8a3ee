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

// bufferedStore keeps writes in memory until save is called, so that many turns of the rules share one sync.
type bufferedStore struct {
	persistence.Store
	ops map[string]*persistence.Op
}

func (u bufferedStore) Get(key persistence.Key, into proto.Message) (persistence.Version, error) {
	op, written := u.ops[string(key)]
	switch {
	case !written:
		return u.Store.Get(key, into)
	case into == nil || op.Version == persistence.Absent:
		return op.Version, nil
	}
	return op.Version, proto.Unmarshal(op.Value, into)
}

func (u bufferedStore) save() error {
	defer clear(u.ops)
	return persistence.CommitAndWait(u.Store, &persistence.Batch{Ops: slices.Collect(maps.Values(u.ops))})
}

// giveHistory stops a node, and writes a year of public tips for one creator into the node's store. The node
// must use the benchmark's master key. The tips are made by the real rules, but without actors or a chain.
func (b *bench) giveHistory(w monitoredNode, to creator, tips int) (err error) {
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

	store, state, from := bufferedStore{local, map[string]*persistence.Op{}}, creatorrules.New(), actors.ToCreator(to.id)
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

// payOnce sends the messages that the checkout and the watcher send for one payment, from opening the intent
// to the end of its watch.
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

// serveHistory starts a node with one creator who has the given number of tips. The node starts twice with the
// same public URL, so that the creator's session stays valid.
func (b *bench) serveHistory(tips int) (monitoredNode, creator, error) {
	c, err := b.command("--master-key-file", b.keyFile(), "--public-url", "http://localhost")
	if err != nil {
		return monitoredNode{}, creator{}, err
	}
	w, err := b.launchMonitored(c)
	if err != nil {
		return w, creator{}, err
	}
	account, err := signUp(w.Client, "hot@example.com")
	if err == nil {
		err = b.giveHistory(w, account, tips)
	}
	if err == nil {
		w, err = b.launchMonitored(c)
	}
	return w, account, err
}
