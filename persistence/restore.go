package persistence

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"
)

// Restore fills an empty folder from a backup. It checks the backup before it writes anything.
func Restore(dir string, backup *os.File, o Options) error {
	whole, err := wholeFile(backup)
	if err != nil {
		return err
	}
	if err := CheckBackup(backup); err != nil {
		return err
	}
	return RestoreWith(dir, o, func(r *Restoration) error { return r.Load(whole) })
}

// Restoration is a data folder that is being restored. It is a Reader of what has been restored so far.
type Restoration struct {
	*database
	label label
}

// RestoreWith lets fill restore an empty folder. If fill fails, the folder is left empty. The label is
// written last, so a node refuses to start on a folder whose restore was killed.
func RestoreWith(dir string, o Options, fill func(*Restoration) error) error {
	folder, err := lockEmptyFolder(dir)
	if err != nil {
		return err
	}
	o.Dir = folder.StoreDir()
	r := new(Restoration)
	if r.database, err = openDatabase(o, tuneRestore); err == nil {
		if err = fill(r); err == nil {
			err = r.db.Sync()
		}
		err = errors.Join(err, r.close())
	}
	if err == nil {
		err = folder.relabel(func(restored *label) { *restored = r.label })
	}
	if err != nil {
		err = errors.Join(err, os.RemoveAll(o.Dir))
	}
	return errors.Join(err, folder.Unlock())
}

func lockEmptyFolder(dir string) (*Folder, error) {
	dir = filepath.Clean(dir) // an empty name means the current folder, which must be empty too
	entries, err := os.ReadDir(dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	for _, entry := range entries {
		if !slices.Contains([]string{"lost+found", "LOCK", "master.key"}, entry.Name()) {
			return nil, fmt.Errorf("%s is not empty (it holds %s): restore into a new folder", dir, entry.Name())
		}
	}
	folder, err := LockFolder(dir)
	if err == nil && !folder.IsNew() {
		return nil, errors.Join(fmt.Errorf("%s is not empty: restore into a new folder", dir), folder.Unlock())
	}
	return folder, err
}

// Load reads a whole backup into the folder. It comes before the other methods.
func (r *Restoration) Load(backup io.Reader) (err error) {
	r.label, err = readBackup(backup, r.db.Replace)
	return err
}

// Apply stores the changes of a Feed that were made no later than until. It returns the time of the last one
// that it stored, which is zero if there was none, and whether it has met a later one.
func (r *Restoration) Apply(encoded []byte, until time.Time) (last time.Time, metLater bool, err error) {
	var batches []*Batch
	for len(encoded) > 0 {
		at, batch, rest, err := decodeChange(encoded)
		if err != nil {
			return time.Time{}, false, err
		}
		if metLater = at.After(until); metLater {
			break
		}
		batches, last, encoded = append(batches, batch), at, rest
	}
	r.label.Format = Format // a cluster may have raised its format after the copy
	_, err = r.apply(batches, false)
	return last, metLater, err
}

// KeyFingerprint returns the fingerprint of the master key that was current when the backup was made.
func (r *Restoration) KeyFingerprint() string { return r.label.KeyFingerprint }

// RebindKey is like Folder.RebindKey. It is for changes that include a rotation.
func (r *Restoration) RebindKey(current, previous string) {
	r.label.KeyFingerprint, r.label.PreviousKey = current, previous
}
