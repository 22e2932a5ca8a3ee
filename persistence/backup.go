package persistence

import (
	"bufio"
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"hash"
	"io"
	"os"

	"tipstack/persistence/internal/disk"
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
		return fmt.Errorf("%w, so its data may be out of date: back up another member", s.blameFork(err))
	}
	return s.backup(folder, to)
}

func (d *database) backup(folder *Folder, to io.Writer) error {
	v, err := d.db.View()
	if err != nil {
		return err
	}
	defer v.Close()
	return writeBackup(v, folder, to, func(key Key) bool { return !bytes.HasPrefix(key, clusterRecords.From) })
}

// writeBackup writes the records of a view for whose keys keep returns true.
func writeBackup(v *disk.View, folder *Folder, to io.Writer, keep func(Key) bool) error {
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
	if err := v.Dump(summed, keep); err != nil {
		return err
	}
	_, err = to.Write(sum.Sum(nil))
	return err
}

// CheckBackup reads a whole backup, and returns nil if it can be restored.
func CheckBackup(file *os.File) error {
	whole, err := wholeFile(file)
	if err == nil {
		_, err = readBackup(whole, func(*bufio.Reader) error { return nil })
	}
	return err
}

// wholeFile reads a file from its start, wherever its offset is.
func wholeFile(file *os.File) (io.Reader, error) {
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	if !info.Mode().IsRegular() {
		return nil, errors.New("a backup must be a file, since it is read twice")
	}
	return io.NewSectionReader(file, 0, info.Size()), nil
}

// readBackup passes a backup's dump to load, and returns its label. The checksum comes last, so whatever load
// has done must be undone after an error.
func readBackup(backup io.Reader, load func(dump *bufio.Reader) error) (l label, err error) {
	content := bufio.NewReader(&checkedReader{from: bufio.NewReaderSize(backup, 64<<10), sum: sha256.New()})
	magic, err := content.ReadSlice('\n')
	if err != nil && !errors.Is(err, errDamagedBackup) && !errors.Is(err, bufio.ErrBufferFull) && !errors.Is(err, io.EOF) {
		return l, err
	} else if string(magic) != backupMagic {
		return l, errors.New("that file is not a tipstack backup, or is cut short")
	}
	header, _ := content.ReadSlice('\n')
	switch {
	case json.Unmarshal(header, &l) != nil:
		err = errDamagedBackup
	case l.Format > Format:
		err = fmt.Errorf("the backup has format %d and this tipstack reads up to %d: upgrade tipstack", l.Format, Format)
	default:
		err = load(content)
	}
	// Damage can show as any error above, so the checksum has the last word.
	_, damage := io.Copy(io.Discard, content)
	return l, cmp.Or(damage, err)
}

// checkedReader reads all of a stream but the SHA-256 at its end. It returns errDamagedBackup in place of io.EOF
// if that checksum does not match.
type checkedReader struct {
	from *bufio.Reader
	sum  hash.Hash
	err  error // once set, every read returns it
}

func (r *checkedReader) Read(p []byte) (int, error) {
	if r.err != nil {
		return 0, r.err
	}
	ahead, err := r.from.Peek(sha256.Size + 1)
	switch {
	case err == nil:
		n, _ := r.from.Read(p[:min(len(p), r.from.Buffered()-sha256.Size)]) // reads only from the buffer
		return r.sum.Write(p[:n])
	case errors.Is(err, io.EOF) && !bytes.Equal(ahead, r.sum.Sum(nil)):
		err = errDamagedBackup
	}
	r.err = err
	return 0, err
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
