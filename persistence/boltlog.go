package persistence

import (
	"errors"
	"fmt"
	"os"

	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
	"go.etcd.io/bbolt"
)

// Format 1 keeps the log in a bbolt file. A member uses that for as long as it may be rolled back.

func openBoltLog(path string) (raftLog, error) {
	if err := checkBoltSize(path); err != nil {
		return nil, err
	}
	// The list of free pages is rebuilt at start. Entries are still synced.
	return raftboltdb.New(raftboltdb.Options{Path: path, BoltOptions: &bbolt.Options{NoFreelistSync: true, FreelistType: bbolt.FreelistMapType}})
}

// checkBoltSize refuses a file that is cut short, on which bbolt would fault.
func checkBoltSize(path string) error {
	info, err := os.Stat(path)
	if err != nil || info.Size() == 0 {
		return nil //nolint:nilerr // a new log is made, and is then found to disagree with the rest
	}
	db, err := bbolt.Open(path, 0o600, &bbolt.Options{ReadOnly: true})
	if err != nil {
		return err
	}
	defer db.Close()
	return db.View(func(tx *bbolt.Tx) error {
		if tx.Size() > info.Size() {
			return fmt.Errorf("%s is cut short", path)
		}
		return nil
	})
}

// copyLog copies the term, the vote and the entries after the last gap, which a snapshot has left.
func copyLog(from, to raftLog) error {
	for _, name := range [][]byte{termKey, voteTermKey, voteKey} {
		value, err := from.Get(name) // both keep a number as eight bytes, big-endian
		if err == nil {
			err = to.Set(name, value)
		}
		if err != nil && err.Error() != errNotStored.Error() {
			return err
		}
	}
	index, err := from.LastIndex()
	for more := true; more && err == nil; {
		var entries []*raft.Log
		for ; err == nil && len(entries) < 256; index-- {
			entry := new(raft.Log)
			if err = from.GetLog(index, entry); err == nil {
				entries = append(entries, entry)
			}
		}
		if more = err == nil; more || errors.Is(err, raft.ErrLogNotFound) {
			err = to.StoreLogs(entries)
		}
	}
	return err
}
