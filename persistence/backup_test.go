package persistence

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/persistence/disktest"
)

var boundFolder = &Folder{label: label{Format: Format, KeyFingerprint: "print", Member: &memberLabel{Cluster: "old", Address: "old:7000"}}}

func backupOf(t *testing.T, s *Local) []byte {
	t.Helper()
	var backup bytes.Buffer
	require.NoError(t, s.Backup(boundFolder, &backup))
	return backup.Bytes()
}

func smallBackup(t *testing.T) []byte {
	t.Helper()
	s := openOn(t, disktest.New())
	create(t, s, "a/ann", "first")
	create(t, s, "c/ann", "second")
	return backupOf(t, s)
}

func restoreBytes(t *testing.T, dir string, backup []byte) error {
	t.Helper()
	file, err := os.CreateTemp(filepath.Dir(dir), "backup")
	require.NoError(t, err)
	defer file.Close()
	_, err = file.Write(backup)
	require.NoError(t, err)
	return Restore(dir, file, Options{Log: slog.New(slog.DiscardHandler)})
}

func TestRestoreKeepsRecordsAndVersionsAndNothingOfTheCluster(t *testing.T) {
	s := openOn(t, disktest.New())
	versions := map[string]Version{}
	for n := range 30 { // more than one batch of the restore
		key := fmt.Sprint("a/", n)
		versions[key] = create(t, s, key, strings.Repeat(key, 20_000))
	}
	expected := backupOf(t, s)
	create(t, s, string(rosterKey), "members")
	versions[string(rosterKey)] = Absent
	dir := filepath.Join(t.TempDir(), "data")
	require.NoError(t, restoreBytes(t, dir, backupOf(t, s)))

	folder, err := LockFolder(dir)
	require.NoError(t, err)
	defer func() { assert.NoError(t, folder.Unlock()) }()
	assert.Equal(t, label{Format: Format, KeyFingerprint: "print"}, folder.label)
	restored := openWith(t, Options{Dir: folder.StoreDir()})
	for key, want := range versions {
		version, err := restored.Get(Key(key), nil)
		require.NoError(t, err)
		assert.Equal(t, want, version, key)
	}
	assert.True(t, bytes.Equal(expected, backupOf(t, restored)))
}

// meanwhile is a writer that runs a function before each write.
type meanwhile struct {
	io.Writer
	do func()
}

func (m meanwhile) Write(p []byte) (int, error) {
	m.do()
	return m.Writer.Write(p)
}

func TestBackupIsOfOneMomentAndHoldsNoWriteUp(t *testing.T) {
	s := openOn(t, disktest.New())
	for n := range 10 {
		create(t, s, fmt.Sprint("a/", n), strings.Repeat("x", 50_000))
	}
	expected := backupOf(t, s)
	var backup bytes.Buffer
	writes := 0
	require.NoError(t, s.Backup(boundFolder, meanwhile{&backup, func() {
		writes++
		require.NoError(t, CommitAndWait(s, writing("a/9", fmt.Sprint(writes))))
	}}))
	assert.Greater(t, writes, 3)
	assert.True(t, bytes.Equal(expected, backup.Bytes()))
}

func TestEveryCutAndEveryFlipIsRefusedWithNothingWritten(t *testing.T) {
	backup, dir := smallBackup(t), filepath.Join(t.TempDir(), "data")
	refuse := func(damaged []byte) {
		require.ErrorContains(t, restoreBytes(t, dir, damaged), "cut short", "%q", damaged)
		require.NoDirExists(t, dir)
	}
	for at := range backup {
		refuse(backup[:at])
		for bit := range 8 {
			flipped := slices.Clone(backup)
			flipped[at] ^= 1 << bit
			refuse(flipped)
		}
	}
	refuse(slices.Concat(backup, []byte{0}))
	require.NoError(t, restoreBytes(t, dir, backup))
}

// resealed edits a backup, and gives it a checksum that matches.
func resealed(backup []byte, edit func([]byte) []byte) []byte {
	body := edit(backup[:len(backup)-sha256.Size])
	sum := sha256.Sum256(body)
	return slices.Concat(body, sum[:])
}

func TestBackupOfANewerFormatIsRefused(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "data")
	newer := resealed(smallBackup(t), func(body []byte) []byte {
		return bytes.Replace(body, fmt.Append(nil, `"format":`, Format), fmt.Append(nil, `"format":`, Format+1), 1)
	})
	assert.ErrorContains(t, restoreBytes(t, dir, newer), "upgrade tipstack")
	assert.NoDirExists(t, dir)
}

func TestRestoreThatFailsHalfWayCanBeRepeated(t *testing.T) {
	backup, dir := smallBackup(t), filepath.Join(t.TempDir(), "data")
	endless := resealed(backup, func(body []byte) []byte { return body[:len(body)-1] })
	require.ErrorIs(t, restoreBytes(t, dir, endless), io.EOF)
	assert.NoFileExists(t, filepath.Join(dir, "format.json"))
	require.NoError(t, restoreBytes(t, dir, backup))
	assert.ErrorContains(t, restoreBytes(t, dir, backup), "is not empty")
}
