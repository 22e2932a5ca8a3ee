package keyring

import (
	"errors"
	"fmt"

	"tipstack/actors/pb"
	"tipstack/persistence"
)

// Slot holds one of the service's own secrets, such as its certificate. The secret is encrypted in the store, so
// every node has it.
type Slot struct {
	keeper *Keeper
	key    persistence.Key
}

// Slot returns the slot with this name.
func (k *Keeper) Slot(name string) Slot { return Slot{k, persistence.VaultKey(name)} }

// Peek returns this node's copy of the secret, which may be out of date. It returns nil if the slot is empty.
func (s Slot) Peek() ([]byte, error) {
	content, _, err := s.read()
	return content, err
}

func (s Slot) read() ([]byte, persistence.Version, error) {
	record := new(pb.Sealed)
	version, err := s.keeper.store.Get(s.key, record)
	if err != nil || version == persistence.Absent {
		return nil, version, err
	}
	content, err := s.keeper.Tokens.Open(record.Secret, string(s.key))
	return []byte(content), version, err
}

// Update calls change with the slot's content, and stores the result unless it is nil. If the content turns out to
// have been stale, Update calls change again.
func (s Slot) Update(change func([]byte) ([]byte, error)) error {
	for {
		content, version, err := s.read()
		if err == nil {
			content, err = change(content)
		}
		var b persistence.Batch
		b.Require(s.key, version)
		if err == nil && content != nil {
			err = s.put(&b, content)
		}
		if err == nil {
			err = persistence.CommitAndWait(s.keeper.store, &b)
		}
		if !errors.Is(err, persistence.ErrStale) {
			return err
		}
	}
}

func (s Slot) put(b *persistence.Batch, content []byte) error {
	ring, version, err := s.keeper.ring()
	if err != nil {
		return err
	}
	b.Require(persistence.KeyRingKey, version)
	record := &pb.Sealed{Secret: s.keeper.Tokens.Named(ring.Current).Seal(string(content), string(s.key))}
	if cluster, inCluster := s.keeper.store.(interface{ ClusterFormat() int }); inCluster {
		if format := cluster.ClusterFormat(); format < persistence.Format && !pb.FitsFormat(record, format) {
			return fmt.Errorf("the cluster is still on data format %d, which cannot hold this secret", format)
		}
	}
	_, err = b.Put(s.key, record)
	return err
}
