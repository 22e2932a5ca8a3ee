package persistence

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
)

// A backup has four parts: backupMagic, the folder's label as a line of JSON, a dump of the records (see
// internal/disk/dump.go), and the SHA-256 of those three. It holds the master key's fingerprint but not the
// key, and nothing about the cluster that it came from.
const backupMagic = "tipstack backup\n"

var errDamagedBackup = errors.New("the backup is cut short or damaged: its checksum does not match")

// Backup writes the store as it was at one moment, with every write that had been acknowledged by then.
func (s *Local) Backup(folder *Folder, to io.Writer) error { return s.backup(folder, to) }

// Backup waits until this node has applied all that the cluster has committed, and then writes the same
// kind of backup as Local.Backup.
func (s *Replicated) Backup(folder *Folder, to io.Writer) error {
	if err := CommitAndWait(s, new(Batch)); err != nil {
		return fmt.Errorf("%w, so its data may be out of date: back up another member", err)
	}
	return s.backup(folder, to)
}

func (d *database) backup(folder *Folder, to io.Writer) error {
	v, err := d.db.View()
	if err != nil {
		return err
	}
	defer v.Close()
	sum := sha256.New()
	summed := io.MultiWriter(to, sum)
	l := folder.currentLabel() // read after the view, so that the label's format covers every record
	l.Member = nil
	header, err := json.Marshal(l)
	if err != nil {
		return err
	}
	if _, err := fmt.Fprintf(summed, "%s%s\n", backupMagic, header); err != nil {
		return err
	}
	if err := v.Dump(summed, func(key Key) bool { return !bytes.HasPrefix(key, clusterRecords.From) }); err != nil {
		return err
	}
	_, err = to.Write(sum.Sum(nil))
	return err
}

// CheckBackup reads a whole backup, and returns nil if it can be restored.
func CheckBackup(file *os.File) error {
	_, _, err := openBackup(file)
	return err
}

// openBackup checks a backup, and returns its label and its dump.
func openBackup(file *os.File) (l label, dump *bufio.Reader, err error) {
	info, err := file.Stat()
	if err != nil {
		return l, nil, err
	}
	if !info.Mode().IsRegular() {
		return l, nil, errors.New("a backup must be a file, since it is read twice")
	}
	size := max(info.Size()-sha256.Size, 0)
	dump = bufio.NewReader(io.NewSectionReader(file, 0, size))
	if magic, _ := dump.ReadSlice('\n'); string(magic) != backupMagic {
		return l, nil, errors.New("that file is not a tipstack backup, or is cut short")
	}
	header, _ := dump.ReadSlice('\n')
	unreadable := json.Unmarshal(header, &l)

	sum, stated := sha256.New(), make([]byte, sha256.Size)
	if _, err := io.Copy(sum, io.NewSectionReader(file, 0, size)); err != nil {
		return l, nil, err
	}
	if _, err := file.ReadAt(stated, size); err != nil {
		return l, nil, err
	}
	switch {
	case !bytes.Equal(sum.Sum(nil), stated) || unreadable != nil:
		return l, nil, errDamagedBackup
	case l.Format > Format:
		return l, nil, fmt.Errorf("the backup has format %d and this tipstack reads up to %d: upgrade tipstack", l.Format, Format)
	}
	return l, dump, nil
}

// Restore fills an empty folder from a backup. It checks the backup before it writes anything. The label
// is written last, so a node refuses to start on a folder whose restore was interrupted.
func Restore(dir string, backup *os.File, o Options) error {
	l, dump, err := openBackup(backup)
	if err != nil {
		return err
	}
	dir = filepath.Clean(dir) // an empty name means the current folder, which must be empty too
	entries, err := os.ReadDir(dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	for _, entry := range entries {
		if !slices.Contains([]string{"lost+found", "LOCK", "master.key"}, entry.Name()) {
			return fmt.Errorf("%s is not empty (it holds %s): restore into a new folder", dir, entry.Name())
		}
	}
	folder, err := LockFolder(dir)
	if err != nil {
		return err
	}
	if !folder.IsNew() {
		return errors.Join(fmt.Errorf("%s is not empty: restore into a new folder", dir), folder.Unlock())
	}
	o.Dir = folder.StoreDir()
	d, err := openDatabase(o)
	if err == nil {
		err = errors.Join(d.db.Replace(dump), d.close())
	}
	if err == nil {
		err = folder.relabel(func(restored *label) { *restored = l })
	}
	if err != nil {
		err = errors.Join(err, os.RemoveAll(o.Dir))
	}
	return errors.Join(err, folder.Unlock())
}

// IsBackup reports whether a file starts as a backup does.
func IsBackup(path string) bool {
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	start := make([]byte, len(backupMagic))
	_, err = io.ReadFull(file, start)
	return err == nil && string(start) == backupMagic
}
