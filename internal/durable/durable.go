// Package durable writes files and folders that only their owner can read, and that are complete after a power
// cut.
package durable

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"syscall"
)

// WriteFile atomically replaces the file at path with data.
func WriteFile(path string, data []byte) error {
	return Write(path, func(w *os.File) error {
		_, err := w.Write(data)
		return err
	})
}

// draftPrefix starts the name of a file that is still being written.
const draftPrefix = ".tipstack-draft-"

// Write atomically replaces the file at path with what fill writes to a draft, which is a temporary file beside
// it. If fill fails, the file at path is not changed.
func Write(path string, fill func(draft *os.File) error) error {
	draft, err := os.CreateTemp(filepath.Dir(path), draftPrefix+"*")
	if err != nil {
		return err
	}
	defer os.Remove(draft.Name())
	_ = tryLock(draft) // on a file system without locks, RemoveAbandonedDrafts cannot take the lock either
	if err = fill(draft); err == nil {
		err = draft.Sync()
	}
	if err == nil {
		err = Rename(draft.Name(), path)
	}
	return errors.Join(err, draft.Close())
}

// tryLock takes a lock that ends when the file is closed, or when the process dies.
func tryLock(file *os.File) error {
	return syscall.Flock(int(file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB)
}

// IsDraft reports whether a file name is that of a draft of Write.
func IsDraft(name string) bool { return strings.HasPrefix(name, draftPrefix) }

// RemoveAbandonedDrafts deletes the drafts in a folder whose writers were killed. It leaves what it cannot delete.
func RemoveAbandonedDrafts(dir string) {
	entries, _ := os.ReadDir(dir)
	for _, entry := range entries {
		if !IsDraft(entry.Name()) || !entry.Type().IsRegular() {
			continue
		}
		if draft, err := os.OpenFile(filepath.Join(dir, entry.Name()), os.O_WRONLY, 0); err == nil {
			if tryLock(draft) == nil {
				_ = os.Remove(draft.Name())
			}
			_ = draft.Close()
		}
	}
}

// Rename moves a file or folder within its file system, and syncs the folder that it moves into.
func Rename(from, to string) error {
	if err := os.Rename(from, to); err != nil {
		return err
	}
	return syncParent(to)
}

// Remove deletes a file and syncs its folder, so that the file does not come back after a power cut.
func Remove(path string) error {
	if err := os.Remove(path); err != nil {
		return err
	}
	return syncParent(path)
}

// MkdirAll makes a folder and its missing parents, and syncs the parent of each new folder.
func MkdirAll(dir string) error {
	dir = filepath.Clean(dir)
	if info, err := os.Stat(dir); err == nil && info.IsDir() {
		return nil
	}
	if parent := filepath.Dir(dir); parent != dir {
		if err := MkdirAll(parent); err != nil {
			return err
		}
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	return syncParent(dir)
}

// Sync flushes a file or folder to the disk, including what was written through other file descriptors.
func Sync(path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(file.Sync(), file.Close())
}

func syncParent(path string) error { return Sync(filepath.Dir(path)) }
