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

// secret points at an encrypted field of a record. The field can be decrypted only together with its owner's id.
type secret struct {
	sealed *[]byte
	owner  string
}

// recordsWithSecrets lists the kinds of record that have encrypted fields.
var recordsWithSecrets = []struct {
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

// reseal encrypts every stored secret with the current key. It returns once a scan finds none left under the
// previous key. That is final, because a scan sees one moment of the store, and nothing new is encrypted with the
// previous key. An actor whose snapshot was rewritten finds its version stale, and reloads.
func (k *Keeper) reseal(ctx context.Context, ring *pb.KeyRing) error {
	current := k.Tokens.Named(ring.Current)
	for _, kind := range recordsWithSecrets {
		for {
			old, err := k.findOld(current, kind.records, kind.empty)
			if err != nil {
				return err
			}
			if len(old) == 0 {
				break
			}
			for _, key := range old {
				if err := errors.Join(ctx.Err(), k.resealOne(current, key, kind.empty())); err != nil {
					return fmt.Errorf("not every secret is sealed with the new key yet (%w): both keys work, so run the command again", err)
				}
			}
		}
	}
	return nil
}

// findOld returns the keys of the records with a secret that the current key cannot decrypt.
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

// resealOne encrypts one record's secrets again. If the record changes meanwhile, it is left for the next scan.
func (k *Keeper) resealOne(current *token.Keys, key persistence.Key, record proto.Message) error {
	version, err := k.store.Get(key, record)
	if err != nil || version == persistence.Absent {
		return err
	}
	if _, err := resealSecrets(k.Tokens, current, secretsOf(key, record)); err != nil {
		return err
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

// resealSecrets encrypts with the current key each secret that is encrypted with another live key.
func resealSecrets(live *token.Issuer, current *token.Keys, secrets []secret) (changed bool, err error) {
	for _, s := range secrets {
		if _, err := current.Open(*s.sealed, s.owner); err == nil {
			continue
		}
		plain, err := live.Open(*s.sealed, s.owner)
		if err != nil {
			return false, err
		}
		*s.sealed, changed = current.Seal(plain, s.owner), true
	}
	return changed, nil
}
