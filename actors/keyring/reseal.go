package keyring

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"google.golang.org/protobuf/proto"

	"tipstack/actors/pb"
	"tipstack/internal/token"
	"tipstack/persistence"
)

// secret is a sealed field, and the owner that it is bound to.
type secret struct {
	sealed *[]byte
	owner  string
}

// holders are the records that have sealed fields.
var holders = []struct {
	records persistence.Range
	empty   func() proto.Message
}{
	{persistence.Accounts, func() proto.Message { return new(pb.Account) }},
	{persistence.Creators, func() proto.Message { return new(pb.Creator) }},
	{persistence.Vault, func() proto.Message { return new(pb.Sealed) }},
}

func secretsOf(key persistence.Key, record proto.Message) (secrets []secret) {
	switch r := record.(type) {
	case *pb.Account:
		if f := r.Factors; f != nil {
			secrets = []secret{{&f.TotpSecret, r.User.Id}, {&f.PendingTotpSecret, r.User.Id}}
		}
	case *pb.Creator:
		for _, w := range r.Webhooks {
			secrets = append(secrets, secret{&w.Secret, w.Id}, secret{&w.PreviousSecret, w.Id})
		}
	case *pb.Sealed:
		secrets = []secret{{&r.Secret, string(key)}}
	}
	return slices.DeleteFunc(secrets, func(s secret) bool { return len(*s.sealed) == 0 })
}

// reseal returns once a scan finds nothing that only the previous key opens. A scan sees one moment, and
// nothing new is sealed with that key, so there is then nothing left. An actor finds its snapshot stale, and reloads.
func (k *Keeper) reseal(ctx context.Context, ring *pb.KeyRing) error {
	current := k.Tokens.Named(ring.Current)
	for _, h := range holders {
		for {
			old, err := k.findOld(current, h.records, h.empty)
			if err != nil {
				return err
			}
			if len(old) == 0 {
				break
			}
			for _, key := range old {
				if err := errors.Join(ctx.Err(), k.resealOne(current, key, h.empty())); err != nil {
					return fmt.Errorf("not every secret is sealed with the new key yet (%w): both keys work, so run the command again", err)
				}
			}
		}
	}
	return nil
}

func (k *Keeper) findOld(current *token.Keys, records persistence.Range, empty func() proto.Message) (old []persistence.Key, err error) {
	err = k.store.Scan(records, func(r persistence.Record) (bool, error) {
		record := empty()
		err := proto.Unmarshal(r.Value, record)
		if slices.ContainsFunc(secretsOf(r.Key, record), func(s secret) bool { _, err := current.Open(*s.sealed, s.owner); return err != nil }) {
			old = append(old, slices.Clone(r.Key))
		}
		return true, err
	})
	return old, err
}

// resealOne leaves a record that has changed meanwhile to the next scan.
func (k *Keeper) resealOne(current *token.Keys, key persistence.Key, record proto.Message) error {
	version, err := k.store.Get(key, record)
	if err != nil || version == persistence.Absent {
		return err
	}
	for _, s := range secretsOf(key, record) {
		plain, err := k.Tokens.Open(*s.sealed, s.owner)
		if err != nil {
			return err
		}
		*s.sealed = current.Seal(plain, s.owner)
	}
	var b persistence.Batch
	b.Require(key, version)
	if _, err := b.Put(key, record); err != nil {
		return err
	}
	if err := persistence.CommitAndWait(k.store, &b); !errors.Is(err, persistence.ErrStale) {
		return err
	}
	return nil
}
