package persistence

import (
	"encoding/binary"
	"hash/maphash"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2"
)

// apply stores, as one Pebble write, those batches whose checks hold. Each is checked against the
// ones before it. The outcome depends on nothing but the batches and what is stored.
// Only one apply runs at a time.
func (d *database) apply(batches []*Batch, sync bool) ([]bool, error) {
	d.writing.Lock()
	defer d.writing.Unlock()
	stored := make([]bool, len(batches))
	err := d.use(func(db *pebble.DB) error {
		return d.write(db.NewIndexedBatch(), sync, func(write *pebble.Batch) (err error) {
			for i, b := range batches {
				if stored[i], err = d.holds(write, b); stored[i] {
					err = d.stage(write, b)
				}
				if err != nil {
					return err
				}
			}
			return nil
		})
	})
	if err != nil {
		return nil, err
	}
	d.current.learn(batches, stored)
	d.subscribers.signal(batches, stored)
	return stored, nil
}

// write commits what fill puts into a new Pebble batch.
func (d *database) write(batch *pebble.Batch, sync bool, fill func(*pebble.Batch) error) error {
	return d.unlessFailed(func() error {
		defer batch.Close()
		if err := fill(batch); err != nil || batch.Empty() {
			return err
		}
		if err := batch.Commit(&pebble.WriteOptions{Sync: sync}); err != nil {
			return d.fail(err)
		}
		return nil
	})
}

func (d *database) holds(in pebble.Reader, b *Batch) (bool, error) {
	for _, c := range b.Checks {
		if d.current.confirms(c) {
			continue
		}
		if version, err := read(in, c.Key, nil); err != nil || version != c.Version {
			return false, err
		}
	}
	return true, nil
}

// check returns nil if a batch's checks hold of what has been applied.
func (d *database) check(b *Batch) error {
	return d.use(func(db *pebble.DB) error {
		holds, err := d.holds(db, b)
		if err == nil && !holds {
			return ErrStale
		}
		return err
	})
}

func (d *database) stage(write *pebble.Batch, b *Batch) error {
	for _, op := range b.Ops {
		d.current.forget(op)
		var err error
		switch {
		case op.Version != Absent:
			set := write.SetDeferred(len(op.Key), versionSize+len(op.Value))
			copy(set.Key, op.Key)
			binary.BigEndian.PutUint64(set.Value, op.Version)
			copy(set.Value[versionSize:], op.Value)
			err = set.Finish()
		case len(op.End) > 0:
			err = write.DeleteRange(op.Key, op.End, nil)
		default:
			err = write.Delete(op.Key, nil)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// currentVersions remembers versions that are both committed and not yet replaced, so that most
// checks need no read. Keys share slots: versions are random, so a slot that holds the version asked
// about holds it for that key, and a collision only costs the read.
type currentVersions [1 << 16]atomic.Uint64

var slotSeed = maphash.MakeSeed()

func (v *currentVersions) slot(key Key) *atomic.Uint64 {
	return &v[maphash.Bytes(slotSeed, key)%uint64(len(v))]
}

func (v *currentVersions) confirms(c *Check) bool {
	return c.Version != Absent && v.slot(c.Key).Load() == c.Version
}

// forget is called before op is written.
func (v *currentVersions) forget(op *Op) {
	if len(op.End) == 0 {
		v.slot(op.Key).Store(Absent)
		return
	}
	v.forgetAll()
}

func (v *currentVersions) forgetAll() {
	for i := range v {
		v[i].Store(Absent)
	}
}

// learn notes the versions that a group of batches has left. Checks are confirmed meanwhile, so it
// never stores, even for a moment, one that a later part of the group has replaced.
func (v *currentVersions) learn(batches []*Batch, stored []bool) {
	final := map[*atomic.Uint64]Version{}
	for i, b := range batches {
		if !stored[i] {
			continue
		}
		for _, c := range b.Checks {
			final[v.slot(c.Key)] = c.Version
		}
		for _, op := range b.Ops {
			if final[v.slot(op.Key)] = op.Version; len(op.End) > 0 {
				clear(final)
			}
		}
	}
	for slot, version := range final {
		slot.Store(version)
	}
}
