package persistence

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/cockroachdb/pebble/v2"
)

// A dump is a stream of records: each a key and a value, both after their length as a varint,
// and an empty key at the end.

// maxField is far above any record, and keeps a damaged length from exhausting memory.
const maxField = 16 << 20

// view is the database as it was at one moment.
type view struct{ snapshot *pebble.Snapshot }

func (d *database) view() (v view, err error) {
	err = d.use(func(db *pebble.DB) error {
		v = view{db.NewSnapshot()}
		if d.ReadOnly {
			return nil
		}
		return d.sync(db) // a write is visible before it is synced
	})
	return v, err
}

func (d *database) sync(db *pebble.DB) error {
	return d.write(db.NewBatch(), true, func(b *pebble.Batch) error { return b.LogData([]byte{0}, nil) })
}

func (v view) close() { _ = v.snapshot.Close() }

// dump writes the records whose keys pass keep.
func (v view) dump(to io.Writer, keep func(Key) bool) error {
	it, err := v.snapshot.NewIter(nil)
	if err != nil {
		return err
	}
	defer it.Close()
	w := bufio.NewWriterSize(to, 64<<10)
	var record []byte
	for ok := it.First(); ok; ok = it.Next() {
		if !keep(it.Key()) {
			continue
		}
		value, err := it.ValueAndErr()
		if err != nil {
			return err
		}
		record = appendField(appendField(record[:0], it.Key()), value)
		if _, err := w.Write(record); err != nil {
			return err
		}
	}
	if err := it.Error(); err != nil {
		return err
	}
	return errors.Join(w.WriteByte(0), w.Flush())
}

func appendField(to, field []byte) []byte {
	return append(binary.AppendUvarint(to, uint64(len(field))), field...)
}

func readField(r *bufio.Reader) ([]byte, error) {
	size, err := binary.ReadUvarint(r)
	if err != nil {
		return nil, err
	}
	if size > maxField {
		return nil, fmt.Errorf("a record claims %d bytes", size)
	}
	field := make([]byte, size)
	_, err = io.ReadFull(r, field)
	return field, err
}

// replace makes a dump the database's whole content, while reads wait. The applied index goes
// first and comes back last, so a replica that crashes half way knows that it holds nothing.
func (d *database) replace(from *bufio.Reader) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.db == nil {
		return ErrClosed
	}
	d.current.forgetAll()
	var applied []byte
	err := d.write(d.db.NewBatch(), true, func(b *pebble.Batch) error { return b.DeleteRange(Key{0}, Key{0xff}, nil) })
	for more := true; more && err == nil; {
		err = d.write(d.db.NewBatch(), false, func(b *pebble.Batch) error {
			for b.Len() < 1<<20 {
				key, err := readField(from)
				if more = len(key) > 0; !more || err != nil {
					return err
				}
				value, err := readField(from)
				if err != nil {
					return err
				}
				if bytes.Equal(key, appliedKey) {
					applied = value
				} else if err := b.Set(key, value, nil); err != nil {
					return err
				}
			}
			return nil
		})
	}
	if err == nil && applied != nil {
		err = d.write(d.db.NewBatch(), false, func(b *pebble.Batch) error { return b.Set(appliedKey, applied, nil) })
	}
	if err != nil {
		return err
	}
	return d.sync(d.db)
}
