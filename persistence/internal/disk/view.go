package disk

import "github.com/cockroachdb/pebble/v2"

// View is a range of the database as it was at one moment. It holds no lock between two records, so its
// reader may wait for a client, and may use the database, for as long as it likes. Replace does not change
// a view, and closing the database ends it with ErrClosed. Only one goroutine at a time may use a view.
type View struct {
	db *DB
	it *pebble.Iterator // used only inside db.Use
}

// ViewOf returns the present records from one key up to another. A nil key is no limit. The caller must
// close the view.
func (d *DB) ViewOf(from, to []byte) (*View, error) {
	v := &View{db: d}
	err := d.Use(func(db *pebble.DB) (err error) {
		if v.it, err = db.NewIter(&pebble.IterOptions{LowerBound: from, UpperBound: to}); err == nil {
			d.viewsMu.Lock()
			defer d.viewsMu.Unlock()
			d.views[v] = struct{}{}
		}
		return err
	})
	return v, err
}

// View returns the whole present content, all of which is synced. The caller must close the view.
func (d *DB) View() (*View, error) {
	v, err := d.ViewOf(nil, nil)
	if err != nil || d.ReadOnly {
		return v, err
	}
	if err := d.Sync(); err != nil { // Pebble shows a write before it has synced it
		v.Close()
		return nil, err
	}
	return v, nil
}

// Close releases the view.
func (v *View) Close() {
	_ = v.db.Use(func(*pebble.DB) error { // a closed database has released its views
		v.db.viewsMu.Lock()
		delete(v.db.views, v)
		v.db.viewsMu.Unlock()
		return v.it.Close()
	})
}

// Each visits the records until visit returns false or an error. The bytes are valid only during the visit.
func (v *View) Each(reverse bool, visit func(key, stored []byte) (bool, error)) error {
	move, next := (*pebble.Iterator).First, (*pebble.Iterator).Next
	if reverse {
		move, next = (*pebble.Iterator).Last, (*pebble.Iterator).Prev
	}
	var key, stored []byte // copies, because closing the database frees Pebble's own memory
	for ; ; move = next {
		found := false
		err := v.db.Use(func(*pebble.DB) error {
			if found = move(v.it); !found {
				return v.it.Error()
			}
			value, err := v.it.ValueAndErr()
			key, stored = append(key[:0], v.it.Key()...), append(stored[:0], value...)
			return err
		})
		if err != nil || !found {
			return err
		}
		if more, err := visit(key, stored); err != nil || !more {
			return err
		}
	}
}
