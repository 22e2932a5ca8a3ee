package keyring

import (
	"cmp"
	"context"
	"slices"

	"google.golang.org/protobuf/proto"

	"tipstack/actors/account"
	"tipstack/actors/creator"
	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/internal/token"
	"tipstack/persistence"
)

// writesPerBatch is about how many records one batch of a reset holds. It bounds the reset's memory.
const writesPerBatch = 1024

// rewrite is the part of a Reset that changes the store. The folder is locked, so its batches check no versions.
type rewrite struct {
	Reset
	tokens *token.Issuer
	ring   *pb.KeyRing
	// resumed is set if an earlier run was cut off.
	resumed bool

	batch              *persistence.Batch
	droppedCertificate bool
}

func (w *rewrite) run(ctx context.Context) error {
	w.batch = new(persistence.Batch)
	if _, err := w.batch.Put(persistence.KeyRingKey, w.ring); err != nil {
		return err
	}
	if err := w.commit(); err != nil {
		return err
	}
	for _, intents := range creator.RecentIntents(w.Now) {
		if err := w.each(ctx, intents, w.keepIntent); err != nil {
			return err
		}
	}
	if err := w.each(ctx, persistence.Accounts, w.rewriteAccount); err != nil {
		return err
	}
	if err := w.each(ctx, persistence.Vault, w.rewriteSlot); err != nil {
		return err
	}
	return w.commit()
}

// each gives every record of a range a turn of its own. All the writes of one turn go into the same batch.
func (w *rewrite) each(ctx context.Context, records persistence.Range, change func(*turn.Turn, *turn.Effects, persistence.Record) error) error {
	env := &turn.Env{Records: w.Store, Tokens: w.tokens}
	return w.Store.Scan(records, func(r persistence.Record) (bool, error) {
		r.Key = slices.Clone(r.Key) // the batch keeps the key
		effects := &turn.Effects{Format: persistence.Format}
		err := change(turn.New(env, new(pb.Envelope), w.Now, effects), effects, r)
		if err = cmp.Or(err, effects.Err, ctx.Err()); err != nil {
			return false, err
		}
		if w.batch.Ops = append(w.batch.Ops, effects.Batch.Ops...); len(w.batch.Ops) >= writesPerBatch {
			err = w.commit()
		}
		return true, err
	})
}

func (w *rewrite) commit() error {
	full := w.batch
	w.batch = new(persistence.Batch)
	if w.DryRun {
		return nil
	}
	return persistence.CommitAndWait(w.Store, full)
}

func (w *rewrite) keepIntent(t *turn.Turn, _ *turn.Effects, r persistence.Record) error {
	intent := new(pb.Intent)
	if err := proto.Unmarshal(r.Value, intent); err != nil {
		return err
	}
	return creator.KeepIntent(t, intent)
}

// rewriteAccount changes an account and its creator together, so that the owner gets one mail about both.
func (w *rewrite) rewriteAccount(t *turn.Turn, effects *turn.Effects, r persistence.Record) error {
	a, c := new(pb.Account), new(pb.Creator)
	if err := proto.Unmarshal(r.Value, a); err != nil || a.User == nil {
		return err
	}
	creatorKey := persistence.CreatorKey(a.User.Id)
	hasCreator, err := t.Get(creatorKey, c)
	if err != nil {
		return err
	}
	t.From.Id = a.User.Email // the owner of the mail that is queued
	lost := account.DropLostSecrets(t, a, creator.DropLostSecrets(t, c))
	resealed, err := w.reseal(slices.Concat(secretsOf(r.Key, a), secretsOf(creatorKey, c)))
	if err != nil {
		return err
	}
	if effects.Changed || resealed {
		t.Put(r.Key, a)
		if hasCreator {
			t.Put(creatorKey, c)
		}
	}
	if lost == "" && w.resumed {
		lost, err = account.LostSince(w.Store, a, w.ring.RotatedAt)
	}
	if lost == "" {
		return err
	}
	return w.Report(Loss{Email: a.User.Email, What: lost, LockedOut: account.CannotProveFactor(a)})
}

// rewriteSlot empties a slot that no key opens. The node then orders a new certificate, as on its first start.
func (w *rewrite) rewriteSlot(t *turn.Turn, _ *turn.Effects, r persistence.Record) error {
	slot := new(pb.Sealed)
	if err := proto.Unmarshal(r.Value, slot); err != nil {
		return err
	}
	if t.IsLost(slot.Secret, string(r.Key)) {
		t.Delete(r.Key)
		w.droppedCertificate = true
		return nil
	}
	resealed, err := w.reseal(secretsOf(r.Key, slot))
	if resealed {
		t.Put(r.Key, slot)
	}
	return err
}

func (w *rewrite) reseal(secrets []secret) (changed bool, err error) {
	return resealSecrets(w.tokens, w.tokens.Named(w.ring.Current), secrets)
}
