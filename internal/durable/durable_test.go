package durable

import (
	"bytes"
	"io"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func assertOnlyFile(t *testing.T, path, want string) {
	t.Helper()
	data, err := os.ReadFile(path)
	require.NoError(t, err)
	assert.Equal(t, want, string(data))
	entries, err := os.ReadDir(filepath.Dir(path))
	require.NoError(t, err)
	assert.Len(t, entries, 1, "a draft was left behind")
}

func assertMode(t *testing.T, path string, want fs.FileMode) {
	t.Helper()
	info, err := os.Stat(path)
	require.NoError(t, err)
	assert.Equal(t, want, info.Mode().Perm())
}

func TestWriteFileReplacesAndIsPrivate(t *testing.T) {
	path := filepath.Join(t.TempDir(), "file")
	require.NoError(t, os.WriteFile(path, []byte("old and longer"), 0o644))
	require.NoError(t, WriteFile(path, []byte("new")))
	assertOnlyFile(t, path, "new")
	assertMode(t, path, 0o600)
}

func TestFailedWriteLeavesTheOldFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "file")
	require.NoError(t, WriteFile(path, []byte("old")))
	err := Write(path, func(w *os.File) error {
		_, err := io.WriteString(w, "half")
		require.NoError(t, err)
		return assert.AnError
	})
	require.ErrorIs(t, err, assert.AnError)
	assertOnlyFile(t, path, "old")
}

func TestMkdirAllMakesPrivateFolders(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "parent", "child")
	require.NoError(t, MkdirAll(dir))
	require.NoError(t, MkdirAll(dir+"/"))
	assertMode(t, dir, 0o700)
	assertMode(t, filepath.Dir(dir), 0o700)

	file := filepath.Join(dir, "file")
	require.NoError(t, WriteFile(file, nil))
	assert.Error(t, MkdirAll(filepath.Join(file, "below")))
}

func TestPacedSyncsAsItGoesAndReportsAFailure(t *testing.T) {
	var file bytes.Buffer
	var syncedAt []int
	w := Paced(&file, func() error {
		if syncedAt = append(syncedAt, file.Len()); len(syncedAt) == 3 {
			return assert.AnError
		}
		return nil
	})
	_, err := io.CopyN(w, rand.NewChaCha8([32]byte{}), 4*syncEvery)
	require.ErrorIs(t, err, assert.AnError)
	assert.Equal(t, []int{syncEvery, 2 * syncEvery, 3 * syncEvery}, syncedAt)
}

func TestOnlyTheDraftsOfDeadWritersAreRemoved(t *testing.T) {
	dir := t.TempDir()
	abandoned := filepath.Join(dir, ".tipstack-draft-1")
	require.NoError(t, os.WriteFile(abandoned, nil, 0o600))
	require.NoError(t, Write(filepath.Join(dir, "file"), func(draft *os.File) error {
		RemoveAbandonedDrafts(dir)
		assert.FileExists(t, draft.Name())
		return nil
	}))
	assert.NoFileExists(t, abandoned)
}
