package disk

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/cockroachdb/pebble/v2"
)

// A dump is a database's content as one stream. Backups hold one, and so does the copy that a cluster's
// leader sends to a new member. Each record is two fields, its key and what is stored there, and each
// field follows its length as a varint. An empty key ends the dump.

// maxField is far above the size of any record. It keeps a damaged length from exhausting memory.
const maxField = 16 << 20

// AllKeys makes Dump write every record.
func AllKeys([]byte) bool { return true }

// Dump writes the records for whose keys keep returns true.
func (v *View) Dump(to io.Writer, keep func(key []byte) bool) error {
	w := bufio.NewWriterSize(to, 64<<10)
	var record []byte
	err := v.Each(false, func(key, stored []byte) (_ bool, err error) {
		if keep(key) {
			record = appendField(appendField(record[:0], key), stored)
			_, err = w.Write(record)
		}
		return true, err
	})
	if err != nil {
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

// AppliedIndexIn returns the version of a dump's AppliedKey, or 0 if that cannot be read.
func AppliedIndexIn(dump io.Reader) uint64 {
	for fields := bufio.NewReader(dump); ; {
		key, errKey := readField(fields)
		stored, errStored := readField(fields)
		if errKey != nil || errStored != nil || len(stored) < versionSize {
			return 0
		}
		if bytes.Equal(key, AppliedKey) {
			index, _ := SplitRecord(stored)
			return index
		}
	}
}

// Replace makes a dump the database's whole content. Reads wait meanwhile. The record at AppliedKey is
// deleted first and written last, so a member that crashes half way knows that it holds nothing.
func (d *DB) Replace(dump *bufio.Reader) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.pebble == nil {
		return ErrClosed
	}
	d.OnDiscard()
	var applied []byte
	err := d.Write(d.pebble.NewBatch(), true, func(b *pebble.Batch) error { return b.DeleteRange([]byte{0}, []byte{0xff}, nil) })
	for more := true; more && err == nil; {
		err = d.Write(d.pebble.NewBatch(), false, func(b *pebble.Batch) error {
			for b.Len() < 1<<20 {
				key, err := readField(dump)
				if more = len(key) > 0; !more || err != nil {
					return err
				}
				value, err := readField(dump)
				if err != nil {
					return err
				}
				if bytes.Equal(key, AppliedKey) {
					applied = value
				} else if err := b.Set(key, value, nil); err != nil {
					return err
				}
			}
			return nil
		})
	}
	if err == nil && applied != nil {
		err = d.Write(d.pebble.NewBatch(), false, func(b *pebble.Batch) error { return b.Set(AppliedKey, applied, nil) })
	}
	if err != nil {
		return err
	}
	return d.sync(d.pebble)
}
