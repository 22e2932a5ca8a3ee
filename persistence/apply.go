package persistence

import (
	"github.com/cockroachdb/pebble/v2"

	"tipstack/persistence/internal/disk"
)

// apply stores those batches whose checks hold, in one Pebble write, and reports which they were. The checks
// of a batch see the writes of the batches before it. The outcome depends only on the batches and on what
// is stored, so it is the same on every node. Only one apply runs at a time.
func (d *database) apply(batches []*Batch, sync bool) ([]bool, error) {
	d.writing.Lock()
	defer d.writing.Unlock()
	defer d.versions.finishedGroups.Add(1)
	stored := make([]bool, len(batches))
	err := d.db.Use(func(db *pebble.DB) error {
		return d.db.Write(db.NewIndexedBatch(), sync, func(write *pebble.Batch) (err error) {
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
	d.versions.noteWritten(batches, stored)
	d.feedChange(batches, stored)
	d.subscribers.signal(batches, stored)
	return stored, nil
}

// holds reports whether all of a batch's checks hold.
func (d *database) holds(in pebble.Reader, b *Batch) (bool, error) {
	for _, c := range b.Checks {
		if d.versions.confirms(c) {
			continue
		}
		if version, err := disk.ReadRecord(in, c.Key, nil); err != nil || version != c.Version {
			return false, err
		}
	}
	return true, nil
}

// check compares a batch's checks with what has been applied. It returns ErrStale if one does not hold.
func (d *database) check(b *Batch) error {
	return d.db.Use(func(db *pebble.DB) error {
		holds, err := d.holds(db, b)
		if err == nil && !holds {
			return ErrStale
		}
		return err
	})
}

// stage adds a batch's operations to a Pebble write.
func (d *database) stage(write *pebble.Batch, b *Batch) error {
	for _, op := range b.Ops {
		d.versions.forget(op)
		var err error
		switch {
		case op.Version != Absent:
			err = disk.PutRecord(write, op.Key, op.Version, op.Value)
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
