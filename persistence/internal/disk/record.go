package disk

import (
	"encoding/binary"
	"errors"

	"github.com/cockroachdb/pebble/v2"
	"google.golang.org/protobuf/proto"
)

// A record is stored as its version, in eight big-endian bytes, followed by its protobuf value.
const versionSize = 8

// AppliedKey is the key of a record with no value. Its version is the index of the last Raft log
// entry that a cluster member has applied to this database.
var AppliedKey = []byte("m/applied")

// SplitRecord returns the two parts of a stored record.
func SplitRecord(stored []byte) (version uint64, value []byte) {
	return binary.BigEndian.Uint64(stored), stored[versionSize:]
}

// ReadRecord returns the version of the record at key, or 0 if there is none. It decodes the record's
// value unless into is nil.
func ReadRecord(from pebble.Reader, key []byte, into proto.Message) (uint64, error) {
	stored, closer, err := from.Get(key)
	if errors.Is(err, pebble.ErrNotFound) {
		return 0, nil
	}
	if err != nil {
		return 0, err
	}
	defer closer.Close()
	version, value := SplitRecord(stored)
	if into != nil {
		err = proto.Unmarshal(value, into)
	}
	return version, err
}

// PutRecord adds a record to a Pebble batch.
func PutRecord(to *pebble.Batch, key []byte, version uint64, value []byte) error {
	set := to.SetDeferred(len(key), versionSize+len(value))
	copy(set.Key, key)
	binary.BigEndian.PutUint64(set.Value, version)
	copy(set.Value[versionSize:], value)
	return set.Finish()
}
