package replica

import (
	"errors"
	"fmt"
	"os"

	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
	"go.etcd.io/bbolt"

	"tipstack/internal/durable"
)

// Format 1 keeps the Raft log in a bbolt file. This program reads that file, and copies it into a
// pebbleLog before it starts Raft.

// migrateLog replaces a bbolt log with a pebbleLog. The bbolt file is removed last, and counts as the log
// until then. So after a crash the copy simply starts again.
func (f *files) migrateLog() error {
	if _, migrated := f.log.(pebbleLog); migrated {
		return nil
	}
	if err := f.store.FS.RemoveAll(f.folder.logDir()); err != nil {
		return err
	}
	log, err := openPebbleLog(f.folder.logDir(), f.store)
	if err != nil {
		return err
	}
	if err = copyLog(f.log, log); err == nil {
		err = durable.Remove(f.folder.boltLogPath())
	}
	if err != nil {
		return errors.Join(fmt.Errorf("cannot migrate the Raft log: %w", err), log.Close())
	}
	old := f.log
	f.log = log
	f.store.Log.Info("migrated the Raft log to format 2")
	return old.Close()
}

func openBoltLog(path string) (raftLog, error) {
	if err := checkBoltSize(path); err != nil {
		return nil, err
	}
	// These are the options of format 1. Its file holds no list of free pages, so bbolt rebuilds the list.
	return raftboltdb.New(raftboltdb.Options{Path: path, BoltOptions: &bbolt.Options{NoFreelistSync: true, FreelistType: bbolt.FreelistMapType}})
}

// checkBoltSize refuses a file that is cut short. bbolt would crash the process on such a file.
func checkBoltSize(path string) error {
	info, err := os.Stat(path)
	if err != nil || info.Size() == 0 {
		return nil //nolint:nilerr // an empty log is made, which checkAgreement then refuses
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

// copyLog copies the term, the vote and the entries. It goes backwards from the last entry and stops at
// the first gap. A gap is left where a snapshot was installed, and that snapshot covers all before it.
func copyLog(from, to raftLog) error {
	for _, name := range [][]byte{termKey, voteTermKey, voteKey} {
		value, err := from.Get(name) // both logs keep a number as eight bytes, big-endian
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
