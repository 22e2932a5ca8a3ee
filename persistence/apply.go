package persistence

import (
	"encoding/binary"

	"github.com/cockroachdb/pebble/v2"
)

// apply stores, as one Pebble write, those batches whose checks hold. Each is checked against the
// ones before it. The outcome depends on nothing but the batches and what is stored.
// Only one apply runs at a time.
func (d *database) apply(batches []*Batch, sync bool) ([]bool, error) {
	d.writing.Lock()
	defer d.writing.Unlock()
	defer d.current.finished.Add(1)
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
